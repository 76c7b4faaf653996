"""Submit jobs.json to HyP3, wait for the products, and put them beside the others.

This spends credits. Run it again after any interruption: it submits no job twice, and fetches only
what is missing. It needs hyp3_sdk 7.7 or later, and an Earthdata login in ~/.netrc or in
EARTHDATA_TOKEN. Set HYP3_API_URL for another deployment, such as HyP3+.
"""

from __future__ import annotations

import inspect
import json
import os
import shutil
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import urlsplit

try:
    from hyp3_sdk import PROD_API, HyP3, Job
    from hyp3_sdk.exceptions import HyP3SDKError
    from hyp3_sdk.util import chunk, download_file
    from requests import get

    if "token" not in inspect.signature(HyP3).parameters:
        raise ImportError
except ImportError:
    sys.exit("This needs hyp3_sdk 7.7 or later. Run: pip install --upgrade hyp3_sdk")

PRODUCTS = ""
FOLDER_FOR_EACH = True

JOBS = Path(__file__).with_name("jobs.json")
# Job IDs by name. HyP3's search sees only one account, and a new job only after a while.
SUBMITTED = Path(__file__).with_name("submitted.json")
WAIT_SECONDS = 24 * 3600
CHUNK_BYTES = 2**20
PROBLEMS = (HyP3SDKError, OSError)
URL = os.environ.get("HYP3_API_URL") or PROD_API
TOKEN = os.environ.get("EARTHDATA_TOKEN", "").strip() or None  # hyp3_sdk would send an empty one
# These and HyP3 itself get the token. Amazon's buckets refuse it, and others have no right to it.
ARCHIVES = (".asf.alaska.edu", ".earthdatacloud.nasa.gov", ".earthdata.nasa.gov")


def is_unpacked(request: dict[str, Any]) -> bool:
    """A product's parameter file names its granules, and is the last to be put in place."""
    parameters = request["job_parameters"]
    granules = [
        name for key in ("granules", "reference", "secondary") for name in parameters.get(key, ())
    ]
    files = Path(PRODUCTS).glob("S1*/S1*.txt" if FOLDER_FOR_EACH else "S1*.txt")
    texts = (path.read_text(errors="replace") for path in files if "README" not in path.name)
    return bool(granules) and any(all(name in text for name in granules) for text in texts)


def find_or_submit(hyp3: HyP3, requests: list[dict[str, Any]]) -> list[Job]:
    ids = json.loads(SUBMITTED.read_text()) if SUBMITTED.exists() else {}
    jobs, new = {}, []
    for request in requests:
        name = request["name"]
        if name in ids:
            jobs[name] = hyp3.get_job_by_id(ids[name])
        elif found := hyp3.find_jobs(name=name):
            jobs[name] = min(found, key=lambda job: (job.failed(), job.expired()))
        else:
            new.append(request)
    print(f"Found {len(jobs)} job(s) from before, and submitting {len(new)}.", flush=True)
    # HyP3 takes a request whole or not at all, so too few credits buy no half of an order.
    for some in chunk(new):
        jobs |= {job.name: job for job in hyp3.submit_prepared_jobs(list(some))}
        partial = SUBMITTED.with_suffix(".partial")
        partial.write_text(json.dumps(ids | {name: job.job_id for name, job in jobs.items()}))
        partial.replace(SUBMITTED)
    return list(jobs.values())


def download(url: str, path: Path) -> Path:
    """hyp3_sdk's download sends no token, and an archived product may lie behind the login."""
    parts = urlsplit(url)
    archived = parts.scheme == "https" and (parts.hostname or "").endswith(ARCHIVES)
    if not (TOKEN and (archived or parts[:2] == urlsplit(URL)[:2])):
        return Path(download_file(url, path, chunk_size=CHUNK_BYTES))
    # On a redirect to another host, requests drops the header.
    login = {"Authorization": f"Bearer {TOKEN}"}
    with get(url, headers=login, stream=True, timeout=600) as answer:
        answer.raise_for_status()
        with open(path, "wb") as file:
            file.writelines(answer.iter_content(CHUNK_BYTES))
    return path


def fetch(job: Job, staging: Path) -> str | None:
    """Returns why a finished job's product is lost for good, if it is."""
    if job.failed():
        return f"failed; see {job.logs[0]}" if job.logs else "failed"
    for file in job.files or ():
        path = Path(PRODUCTS, Path(file["filename"]).name)
        if not path.exists() or path.stat().st_size != file["size"]:
            if job.expired():
                return "expired before it was downloaded"
            partial = download(file["url"], staging / path.name)
            if (size := partial.stat().st_size) != file["size"]:
                raise OSError(f"{file['url']} gave {size} of {file['size']} bytes")
            partial.replace(path)
        if path.suffix == ".zip":
            unpack(path, staging)
    return None if job.files else "left no product"


def unpack(archive: Path, staging: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as members:
            members.extractall(staging)
    except (zipfile.BadZipFile, zlib.error):
        raise OSError(f"{archive} is damaged; delete it") from None
    home = archive.with_suffix("") if FOLDER_FOR_EACH else archive.parent
    home.mkdir(exist_ok=True)
    files = (staging / archive.stem).iterdir()
    for path in sorted(files, key=lambda path: path.name == f"{archive.stem}.txt"):
        path.replace(home / path.name)


def deliver(requests: list[dict[str, Any]], staging: Path) -> list[str]:
    """Returns a line for each product that is still missing."""
    hyp3, missing = HyP3(URL, token=TOKEN), []
    # Finished products come first, since they may be about to expire.
    for job in sorted(find_or_submit(hyp3, requests), key=lambda job: not job.complete()):
        finished = job if job.complete() else hyp3.watch(job, timeout=WAIT_SECONDS)
        try:
            if loss := fetch(finished, staging):
                missing.append(f"{job.name} {loss}. To pay for it again, rename it in jobs.json.")
        except PROBLEMS as error:
            missing.append(f"{job.name} was not fetched: {error}. Run this again, at no cost.")
    return missing


def lock(file: TextIO) -> None:
    with suppress(ImportError, OSError):  # Windows and some file systems have no such locks
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit("This order is being submitted by another process. Wait for that one.")


def main() -> None:
    with open(JOBS, "r+") as file:  # NFS locks only a file that is open for writing
        lock(file)
        requests = {request["name"]: request for request in json.load(file)}
        wanted = [request for request in requests.values() if not is_unpacked(request)]
        # Hidden from MintPy's wildcards, and on the disk of the products.
        staging = Path(PRODUCTS, f".{JOBS.parent.resolve().name}.partial")
        try:
            staging.mkdir(parents=True, exist_ok=True)
            missing = deliver(wanted, staging) if wanted else []
        except PROBLEMS as error:
            sys.exit(f"Stopped: {error!r}. Run this again to resume; no job is submitted twice.")
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    print(f"{len(requests) - len(missing)} of {len(requests)} product(s) are in {PRODUCTS}.")
    if missing:
        sys.exit("\n".join(["Missing:", *missing]))


if __name__ == "__main__":
    main()
