"""An order's submit.py, through the real hyp3_sdk, against a mock of HyP3 on loopback."""

import fcntl
import json
import runpy
import shutil

import pytest
from helpers import checksums
from mock_hyp3 import PAST, running_hyp3
from orders import LOADED, NEW, flatten, gamma_product, gunw, jobs_in, order, pair_of


@pytest.fixture
def hyp3(tmp_path):
    def process(job):
        folder = tmp_path / "server" / job["job_id"]
        return gamma_product(folder, pair_of(job), layers=["unw_phase"]).parent

    with running_hyp3(process) as server:
        yield server


@pytest.fixture
def products(tmp_path):
    for pair in LOADED:
        gamma_product(tmp_path / "it's [here]", pair, layers=["unw_phase"])
    return tmp_path / "it's [here]"


@pytest.fixture
def ordered(inverted, products, tmp_path):
    order(inverted, tmp_path, "hyp3", "--from", products)
    return tmp_path / "order"


def submit(folder):
    """Its complaint, if it has one."""
    try:
        runpy.run_path(str(folder / "submit.py"), run_name="__main__")
    except SystemExit as end:
        return end.code
    return None


def new_pairs(folder, pattern="*/*_unw_phase.tif"):
    names = [path.name for path in folder.glob(pattern)]
    return sorted({(name[5:13], name[21:29]) for name in names} - set(LOADED))


def test_a_second_run_leaves_all_alone_though_the_jobs_have_expired(hyp3, ordered, products):
    before = checksums(products)
    assert submit(ordered) is None and new_pairs(products) == NEW
    assert before.items() <= checksums(products).items()
    requests = jobs_in(ordered)
    assert [{key: job[key] for key in requests[0]} for job in hyp3.jobs] == requests
    for path in products.glob("*/*.tif"):
        path.write_text("clipped in place")
    for job in hyp3.jobs:
        job["expiration_time"] = PAST
    for path in products.glob("*.zip"):
        path.unlink()
    before = checksums(products)
    assert submit(ordered) is None and checksums(products) == before
    assert len(hyp3.jobs) == len(hyp3.downloads) == len(NEW)


def test_failed_and_expired_jobs_are_named_and_not_bought_again(hyp3, ordered, products):
    failed, expired, good = requests = jobs_in(ordered)
    for request in expired, good, good, *[good | {"name": f"x_{'_'.join(NEW[0])}"}] * 4:
        hyp3.finish(hyp3.accept(request))  # the other jobs push ours to later pages
    hyp3.jobs[0]["expiration_time"] = hyp3.jobs[2]["expiration_time"] = PAST
    process, hyp3.process = hyp3.process, lambda job: None
    for _ in range(2):
        complaint = submit(ordered)
        assert f"{failed['name']} failed; see {hyp3.url}/log" in complaint
        assert f"{expired['name']} expired" in complaint and good["name"] not in complaint
        assert (len(hyp3.jobs), len(hyp3.downloads)) == (8, 1) and new_pairs(products) == NEW[2:]

    assert "rename it in jobs.json" in complaint
    failed["name"], expired["name"] = failed["name"] + "b", expired["name"] + "b"
    (ordered / "jobs.json").write_text(json.dumps(requests))
    hyp3.process = process
    assert submit(ordered) is None and len(hyp3.jobs) == 10 and new_pairs(products) == NEW


def test_jobs_whose_acceptance_was_not_heard_are_found(hyp3, ordered, products):
    hyp3.loses_answer = True
    assert "Run this again" in submit(ordered) and not new_pairs(products)
    assert submit(ordered) is None and len(hyp3.jobs) == len(NEW) and new_pairs(products) == NEW


def test_a_download_that_is_cut_short_is_the_only_one_repeated(hyp3, ordered, products):
    def finish(job):
        whole(job)
        if pair_of(job) == NEW[1]:
            name = job["files"][0]["filename"]
            cut[name], hyp3.files[name] = hyp3.files[name], hyp3.files[name][:100]

    cut, whole, hyp3.finish = {}, hyp3.finish, finish
    assert "at no cost" in submit(ordered) and new_pairs(products) == [NEW[0], NEW[2]]
    assert not list(products.glob(".*")) and len(list(products.glob("*.zip"))) == 2
    hyp3.files |= cut
    hyp3.hides_jobs = True  # as for another account
    assert submit(ordered) is None and new_pairs(products) == NEW
    assert len(hyp3.jobs) == 3 and hyp3.downloads[3:] == list(cut)


def test_a_deleted_product_comes_back_from_its_zip(hyp3, ordered, products):
    submit(ordered)
    before = checksums(products)
    shutil.rmtree(min(products.glob("*.zip")).with_suffix(""))
    for job in hyp3.jobs:
        job["expiration_time"] = PAST
    assert submit(ordered) is None and checksums(products) == before
    assert len(hyp3.jobs) == len(hyp3.downloads) == len(NEW)


def test_a_product_from_elsewhere_counts_but_not_one_of_another_frame(hyp3, ordered, products):
    gamma_product(products, NEW[0])
    gamma_product(products, NEW[1], time="041025")
    assert submit(ordered) is None and list(map(pair_of, hyp3.jobs)) == NEW[1:]


def test_too_few_credits_buy_nothing(hyp3, ordered):
    hyp3.room = len(NEW) - 1
    assert "more credits than you have" in submit(ordered) and not hyp3.jobs


def test_one_process_at_a_time(hyp3, ordered):
    with open(ordered / "jobs.json", "r+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert "another process" in submit(ordered) and not hyp3.jobs


@pytest.mark.parametrize("layout", ["flat", "flat beside the zips", "by pair", "zipped"])
def test_products_land_where_the_template_looks(hyp3, project, products, tmp_path, layout):
    pattern, source = "*/*_unw_phase.tif", products
    if layout in ("zipped", "flat beside the zips"):
        source = tmp_path / "zips"
        for path in products.iterdir():
            shutil.make_archive(source / path.name, "zip", products, path.name)
    if layout == "zipped":
        shutil.rmtree(products)
        source = source.rename(products)
    elif layout == "by pair":
        for path in list(products.iterdir()):
            path.rename(products / f"{path.name[5:13]}_{path.name[21:29]}")
    else:
        pattern = "*_unw_phase.tif"
        flatten(products)
    (project / "smallbaselineApp.cfg").write_text(f"mintpy.load.unwFile = ../it*/{pattern}\n")
    order(project, tmp_path, "hyp3", "--from", source)
    for _ in range(2):
        assert submit(tmp_path / "order") is None and new_pairs(products, pattern) == NEW
    assert len(hyp3.jobs) == len(hyp3.downloads) == len(NEW)
    assert all(
        path.with_name(path.name.replace("_unw_phase.tif", ".txt")).exists()
        for path in products.glob(pattern)
    )


def test_arias_archived_pairs_are_submitted_like_the_others(hyp3, inverted, tmp_path):
    gunw(tmp_path / "products", LOADED[0], 5502)
    hyp3.process = lambda job: gunw(tmp_path / "server", pair_of(job), 5502)
    printed = order(inverted, tmp_path, "aria", "--from", tmp_path / "products")
    assert "refunded" in printed and "ariaDownload" not in printed
    for _ in range(2):
        assert submit(tmp_path / "order") is None
    assert checksums(tmp_path / "server").items() < checksums(tmp_path / "products").items()
    assert len(hyp3.jobs) == len(hyp3.downloads) == len(NEW)


def test_the_token_goes_with_a_download_from_hyp3_and_to_no_other_host(hyp3, ordered, products):
    hyp3.archives, own = True, hyp3.url
    with running_hyp3(None) as bucket, pytest.MonkeyPatch.context() as patch:
        patch.setenv("HYP3_API_URL", own)
        bucket.files, hyp3.url = hyp3.files, bucket.url
        hyp3.finish(hyp3.accept(jobs_in(ordered)[0]))
        hyp3.url = own
        assert submit(ordered) is None and new_pairs(products) == NEW
    assert bucket.logins == [None] and len(hyp3.logins) == len(NEW) - 1


def test_an_empty_token_leaves_the_login_to_netrc(hyp3, ordered, monkeypatch):
    import hyp3_sdk.util

    monkeypatch.setenv("EARTHDATA_TOKEN", " ")
    monkeypatch.setattr(hyp3_sdk.util, "AUTH_URL", f"{hyp3.url}/login")
    hyp3.files["login"] = b""
    submit(ordered)
    assert hyp3.downloads == ["login"]


def test_an_old_sdk_is_named(hyp3, ordered, monkeypatch):
    import hyp3_sdk

    monkeypatch.setattr(hyp3_sdk, "HyP3", lambda api_url, username=None, password=None: None)
    assert "hyp3_sdk 7.7 or later" in submit(ordered)
