"""order --for topsstack, against ISCE2's own Stack.py where `topsStack` can be imported."""

import configparser
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from helpers import checksums, refused
from orders import DATES, LOADED, NEW, order, order_flags

RUNS = {
    "run_13_generate_burst_igram": "config_generate_igram",
    "run_14_merge_burst_igram": "config_merge_igram",
    "run_15_filter_coherence": "config_igram_filt_coh",
    "run_16_unwrap": "config_igram_unw",
}


def by_isce2(work, pairs, reference, prefix="", processes=1):
    stack = pytest.importorskip("topsStack.Stack")
    settings = SimpleNamespace(
        work_dir=str(work),
        reference_date=reference,
        text_cmd=prefix,
        numProcess=processes,
        rangeLooks="15",
        azimuthLooks="5",
        filtStrength="0.7",
        unwMethod="icu",
        rmFilter=True,
    )
    images = {date: SimpleNamespace() for date in DATES}
    stages = {
        "run_12_merge_reference_secondary_slc": lambda run: run.mergeReference(reference),
        "run_13_generate_burst_igram": lambda run: run.generate_burstIgram(DATES, images, pairs),
        "run_14_merge_burst_igram": lambda run: run.igram_mergeBurst(DATES, images, pairs),
        "run_15_filter_coherence": lambda run: run.filter_coherence(pairs),
        "run_16_unwrap": lambda run: run.unwrap(pairs),
    }
    for name, write in stages.items():
        run = stack.run()
        run.configure(settings, name)
        write(run)
        run.finalize()


def by_hand(work, pairs, reference, prefix="", processes=1):
    """The keys that hold a path, and one that does not."""

    def image(date):
        return work / ("reference" if date == reference else f"coreg_secondarys/{date}")

    def write(name, **keys):
        lines = "".join(f"{key} : {value}\n" for key, value in keys.items())
        (work / "configs" / name).write_text(f"[Common]\n####\n[Function-1]\n{lines}rlks : 15\n")

    for folder in "configs", "run_files":
        (work / folder).mkdir(parents=True, exist_ok=True)
    write(f"config_merge_{reference}", inp_reference=image(reference))
    for first, second in pairs:
        name = f"{first}_{second}"
        bursts, merged = work / "interferograms" / name, work / "merged/interferograms" / name
        slc1, slc2 = (work / f"merged/SLC/{date}/{date}.slc.full" for date in (first, second))
        write(
            f"config_generate_igram_{name}",
            reference=image(first),
            secondary=image(second),
            interferogram=bursts,
        )
        write(f"config_merge_igram_{name}", dirname=bursts, outfile=merged / "fine.int")
        write(f"config_igram_filt_coh_{name}", input=merged / "fine.int", slc1=slc1, slc2=slc2)
        write(f"config_igram_unw_{name}", unw=merged / "filt_fine.unw", reference=image(reference))
    for run, stage in RUNS.items():
        text = ""
        for count, (first, second) in enumerate(pairs, 1):
            text += f"{prefix}SentinelWrapper.py -c {work}/configs/{stage}_{first}_{second}"
            text += "\n" if processes == 1 else " &\n" + "wait\n\n" * (count % processes == 0)
        (work / "run_files" / run).write_text(text)


both_writers = pytest.mark.parametrize("write", [by_hand, by_isce2])


def keys_of(path):
    """As SentinelWrapper.py reads them."""
    parser = configparser.ConfigParser()
    parser.optionxform = str
    parser.read_string(path.read_text())
    return [(section, parser.items(section)) for section in parser.sections()]


def assert_configs_match(folder, work):
    names = [f"{stage}_{first}_{second}" for stage in RUNS.values() for first, second in NEW]
    assert sorted(path.name for path in (folder / "configs").iterdir()) == sorted(names)
    for name in names:
        assert keys_of(folder / "configs" / name) == keys_of(work / "configs" / name)


@both_writers
@pytest.mark.parametrize("reference", [0, 20, 26, 27, 9])
def test_configs_agree_key_by_key(inverted, tmp_path, write, reference):
    """The reference is first or second in a new pair or in the model, or in neither."""
    work = tmp_path / f"site_{DATES[26]}_{DATES[27]}"
    write(work, LOADED, DATES[reference])
    before = checksums(work)
    assert "coregistered images that are not here" in order(
        inverted, tmp_path, "topsstack", "--from", work
    )
    assert checksums(work) == before
    write(work, NEW, DATES[reference])
    assert_configs_match(tmp_path / "order", work)
    for run in RUNS:
        expected = (work / "run_files" / run).read_text()
        ours = (tmp_path / "order/run_files" / run).read_text()
        assert ours == expected.replace(str(work), str(tmp_path / "order"))


@both_writers
def test_an_updated_and_moved_stack_is_found_above_the_project(inverted, tmp_path, write):
    write(tmp_path / "old", LOADED[-3:], DATES[0])
    work = (tmp_path / "old").rename(tmp_path / "new")
    for name in ["reference", *(f"coreg_secondarys/{date}" for date in DATES[1:])]:
        (work / name).mkdir(parents=True)
    project = shutil.copytree(inverted, work / "mintpy")
    printed = order(project, tmp_path, "topsstack")
    assert f"was made in {tmp_path / 'old'}" in printed and "not here" not in printed
    write(work, NEW, DATES[0])
    assert_configs_match(tmp_path / "order", work)


@both_writers
def test_run_files_keep_the_prefix_and_wait_for_every_process(inverted, tmp_path, write):
    write(tmp_path / "work", LOADED, DATES[0], "sleep 0.05 && ", 2)
    (place := tmp_path / "with space").mkdir()
    order(inverted, place, "topsstack", "--from", tmp_path / "work")
    wrapper = tmp_path / "SentinelWrapper.py"
    wrapper.write_text('#!/bin/sh\ntouch "$2.done"\n')
    wrapper.chmod(0o755)
    run = place / "order/run_files/run_16_unwrap"
    assert [line[:5] for line in run.read_text().split("\n") if line] == [
        *["sleep", "sleep", "wait"],
        *["sleep", "wait"],
    ]
    subprocess.run(["bash", run], env={"PATH": f"{tmp_path}:/bin:/usr/bin"}, check=True)
    assert len(list(place.glob("order/configs/config_igram_unw_*.done"))) == len(NEW)


def test_incomplete_stacks(inverted, tmp_path):
    work = tmp_path / "work"
    by_hand(work, LOADED[-1:], DATES[0])
    shutil.rmtree(work / "run_files")
    (work / f"configs/config_merge_{DATES[0]}").unlink()
    flags = *order_flags(inverted, tmp_path, "topsstack"), "--from", work
    assert "reference date" in refused(*flags)
    (work / f"baselines/{DATES[0]}_{DATES[1]}").mkdir(parents=True)
    order(inverted, tmp_path, "topsstack", "--from", work)
    first = tmp_path / f"order/configs/config_generate_igram_{'_'.join(NEW[0])}"
    assert f"reference : {work}/reference\n" in first.read_text()
    assert (tmp_path / "order/run_files/run_04_unwrap").read_text().count("\n") == len(NEW)

    unwrap = work / f"configs/config_igram_unw_{'_'.join(LOADED[-1])}"
    unwrap.write_text("")
    assert f"{unwrap} names no file" in refused(*flags)
    unwrap.unlink()
    assert "has no pair with all of" in refused(*flags)
