"""ISCE2's topsStack: four configs for each pair, copied from those of a pair that it has formed."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.shell import shell
from ..io.text import read_text
from .base import Order, Pair, Request, instruction

log = logging.getLogger(__name__)
# The config and the run file of each stage, in their order.
STAGES = {
    "config_generate_igram": "generate_burst_igram",
    "config_merge_igram": "merge_burst_igram",
    "config_igram_filt_coh": "filter_coherence",
    "config_igram_unw": "unwrap",
}
GENERATE = next(iter(STAGES))
PAIR_CONFIG = rf"{GENERATE}_(\d{{8}})_(\d{{8}})"
WRAPPER = "SentinelWrapper.py"


@dataclass(frozen=True)
class PairConfigs:
    """The configs of `pair`, whose paths start with `written_in`, for a stack now in `work_dir`."""

    pair: Pair
    configs: dict[str, str]
    written_in: str
    work_dir: str
    reference_date: str

    def image(self, date: str) -> str:
        name = "reference" if date == self.reference_date else f"coreg_secondarys/{date}"
        return f"{self.work_dir}/{name}"

    def config(self, stage: str, pair: Pair) -> str:
        dates = dict(zip(self.pair, pair, strict=True))

        def rewritten(line: re.Match[str]) -> str:
            start, key, relative = line.groups()
            if stage == GENERATE and key in ("reference", "secondary"):
                return start + self.image(pair[key == "secondary"])
            # The work folder's own name may hold dates too.
            relative = re.sub("|".join(dates), lambda date: dates[date[0]], relative)
            return f"{start}{self.work_dir}/{relative}"

        path_line = rf"(?m)^((\w+) *: *){re.escape(self.written_in)}/(.*)$"
        return re.sub(path_line, rewritten, self.configs[stage])


def prepare(request: Request) -> Order:
    source = request.source or _work_dir_above(request.loaded_from() or request.project)
    model = _model(source, request)
    if absent := [path for path in map(model.image, request.dates) if not Path(path).is_dir()]:
        log.warning(
            "The pairs need %d coregistered images that are not here, such as %s. Restore them"
            " before you run the files.",
            len(absent),
            absent[0],
        )
    files, runs = {}, []
    for number, stage in enumerate(STAGES, 1):
        names = [f"configs/{stage}_{'_'.join(pair)}" for pair in request.pairs]
        for name, pair in zip(names, request.pairs, strict=True):
            files[name] = model.config(stage, pair)
        own = max(source.glob(f"run_files/run_*[0-9]_{STAGES[stage]}"), default=None)
        runs.append(f"run_files/{own.name if own else f'run_{number:02d}_{STAGES[stage]}'}")
        files[runs[-1]] = _run_file(own, [request.folder / name for name in names])
    return Order(
        files,
        [
            instruction(
                "In topsStack's environment, run these one after the other. They add the pairs to"
                f" {model.work_dir}/merged/interferograms.",
                *(shell("bash", request.folder / run) for run in runs),
            )
        ],
    )


def _work_dir_above(start: Path) -> Path:
    for folder in start, *start.parents[:2]:
        if (folder / "configs").is_dir():
            return folder
    raise InputError("Give --from the folder in which stackSentinel.py wrote configs/.")


def _value(config: str, key: str) -> str:
    line = re.search(rf"(?m)^{key} *: *(.*?)/? *$", config)
    return line[1] if line else ""


def _model(source: Path, request: Request) -> PairConfigs:
    folder = source / "configs"
    found = [
        (match[1], match[2])
        for path in folder.glob(f"{GENERATE}_*")
        if (match := re.fullmatch(PAIR_CONFIG, path.name))
        and all((folder / f"{stage}_{match[1]}_{match[2]}").is_file() for stage in STAGES)
    ]
    if not found:
        raise InputError(
            f"{folder} has no pair with all of {', '.join(STAGES)}. Give --from the folder in"
            " which stackSentinel.py ran its interferogram workflow."
        )
    pair = max(found, key=lambda pair: (pair in request.loaded, pair))
    name = "_".join(pair)
    configs = {stage: read_text(folder / f"{stage}_{name}") for stage in STAGES}
    written_in, separator, _ = _value(configs[GENERATE], "interferogram").rpartition(
        "/interferograms/"
    )
    if not (separator and _value(configs[GENERATE], "secondary")):
        raise InputError(
            f"{folder / f'{GENERATE}_{name}'} lacks the interferogram or secondary line that"
            " stackSentinel.py writes. Restore it, or remove it to use another pair's."
        )
    for stage, text in configs.items():
        if f"{written_in}/merged/interferograms/{name}/" not in text and stage != GENERATE:
            raise InputError(
                f"{folder / f'{stage}_{name}'} names no file in {written_in}/merged/interferograms/"
                f"{name}. Restore it, or remove it to use another pair's."
            )
    work_dir = written_in
    if (source / "reference").is_dir() and Path(written_in).resolve() != source.resolve():
        log.warning("The stack was made in %s; the new configs name %s.", written_in, source)
        work_dir = str(source)
    return PairConfigs(pair, configs, written_in, work_dir, _reference_date(source))


def _reference_date(source: Path) -> str:
    """The date whose image lies in reference/. An update of the stack may not have a pair of it."""
    for path in sorted(source.glob("configs/config_*")):
        if match := re.fullmatch(PAIR_CONFIG, path.name):
            dates = {"reference": match[1], "secondary": match[2]}
        elif match := re.fullmatch(r"config_merge_(\d{8})", path.name):
            dates = {"inp_reference": match[1]}
        else:
            continue
        config = read_text(path)
        for key, date in dates.items():
            if _value(config, key).endswith("/reference"):
                return date
    starts = {path.name[:8] for path in source.glob("baselines/[12]*_[12]*")}
    if len(starts) == 1:
        return starts.pop()
    raise InputError(
        f"Neither configs/ nor baselines/ in {source} tells the stack's reference date. Restore"
        " its config_merge_DATE, or the config_generate_igram of one of its pairs."
    )


def _run_file(own: Path | None, configs: list[Path]) -> str:
    """With the --text_cmd and --num_proc that the stack's own run file shows."""
    batch = re.split(r"(?m)^wait\b", read_text(own))[0] if own else ""
    calls = [line for line in batch.split("\n") if WRAPPER in line]
    prefix = calls[0].rpartition(WRAPPER)[0] if calls else ""
    lines = [prefix + shell(WRAPPER, "-c", config) for config in configs]
    if calls and calls[0].rstrip().endswith("&"):
        batches = (lines[k : k + len(calls)] for k in range(0, len(lines), len(calls)))
        # topsStack leaves out the last wait, so that the next stage could start too early.
        lines = ["".join(f"{line} &\n" for line in some) + "wait\n" for some in batches]
    return "\n".join(lines) + "\n"
