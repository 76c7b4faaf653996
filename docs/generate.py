"""Write the reference pages and templates/phaseBias.cfg from the code: python docs/generate.py"""

from __future__ import annotations

import inspect
import logging
import re
import tempfile
from pathlib import Path

import h5py

import mintpy_phasebias as package
from mintpy_phasebias.cli.commands import COMMANDS
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.io.template import template_section
from mintpy_phasebias.options.declarations import DECLARATIONS
from mintpy_phasebias.simulate.scene import Scene
from mintpy_phasebias.version import FORMAT_VERSION

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Written by docs/generate.py; edit that file or the code. -->\n"
MEANINGS = {
    "timeseriesBiasCorrected.h5": "The input series minus the bias, with the same dates, reference and attributes.",
    "velocityBiasCorrected.h5": "The final velocity: what `timeseries2velocity.py` gives after [the project's later steps](correct.md#your-later-steps), with a dataset for each term of its time function. Its `velocityStd` is MintPy's **fit error**, which does not include the bias error.",
    "timeseriesBias.h5": "The correction; 0 where none could be estimated.",
    "velocityBias.h5": "The velocity that MintPy alone would give, less the corrected one; likewise each other term of the time function. Its `velocityStd` is the [**bias error**](verdict.md#the-two-error-bars): what bias and noise leave in the corrected velocity, as one sigma. Only `joint` has an error model; the other methods write NaN.",
    "wratio.h5": "One layer for each of con-1 to con-bw: w relative to con-1, NaN where the con-1 bias is under 1 mm/yr; and the mean bias rate of that level's pairs, relative to the reference pixel.",
    "biasQuality.h5": "The [quality flags](#quality-flags) of each pixel.",
    "timeseriesBiasFinal.h5": "The final series that MintPy alone would give, less the corrected one. It exists if a ramp, the DEM error or the height correlation was fitted, since those take up part of the bias.",
    "biasErrorFinal.h5": "The shared part of the bias error after a ramp or the height correlation, if one was fitted. It then stands in for that in `biasError.h5`.",
    "timeseriesBiasStd.h5": "The bias error of each date of the corrected series, as one sigma. Only `joint` writes it.",
    "biasError.h5": "The [parts of the bias error](theory.md#6-the-error-qualitypy-corebudgetpy), from which that of any period or area follows. Only `joint` writes it.",
    "biasCycles.h5": "What became of the [whole cycles](theory.md#pairs-that-lost-cycles) in the step to each date from the one before: 0 kept, 1 mended, 2 doubtful. A doubtful step may shift all later dates by half a wavelength. `tsview.py` opens it, and so does `view.py -u m`, which would otherwise scale it to centimetres.",
    "maskClosurePhase.h5": "0 where τ finds a pixel susceptible to bias.",
    "avgCpxClosurePhase.h5": "τ; NaN without a loop.",
    "closurePhase/connN/seqClosurePhase.h5": "Each con-N sequential closure phase, by its first date; not referenced.",
    "closurePhase/connN/cumSeqClosurePhase.h5": "Zheng's eq. (25) divided by N, relative to the reference pixel. MintPy takes any dataset called `timeseries` for metres, so show both closure files with `view.py FILE -u m --cbar-label radian`.",
    "closurePhase/connN/maskConnComp.h5": "Pixels that have every con-N loop, in one component if unwrapped in space.",
    "ifgramStackBiasCorrected.h5": "From `--ifgrams`: the corrected pairs, with `wrapPhase` if the input has it. Only `joint` and the `falabella` methods correct every dropped pair.",
    "compare/velocity_LABEL.h5": "The velocity of one network. LABEL is `bw3`, `max24d` or `kept`.",
    "compare/velocityBias_LABEL.h5": "Its bias.",
    "compare/velocityBiasCorrected_LABEL.h5": "Their difference. With `--methods`, LABEL is also each method.",
    "compare/velocityCorrectedAlone_LABEL.h5": "The velocity of one network, [corrected alone](report.md#compare-bandwidths).",
}
FILES_FOOTER = f"""
| File | Contents |
|---|---|
| `biasCorrected/` | The final series and velocity, and the exports that the template asks for, under MintPy's names. |
| `phaseBias.json` | [The verdict](verdict.md), and what the estimate found: statistics, the self-check, warnings, options, versions and the fitted model. |
| `compare.json`, `compare.csv`, `compare/*.png` | The [comparison](report.md#compare-bandwidths), in mm/yr and radians. |
| `pairsToAdd.txt` | The output of `check`, if you take [that next step](verdict.md#the-next-step). |
| `compare/gnss.csv` | The velocities at the [GNSS stations](report.md#check-against-gnss). |
| `regions.csv`, `regions_series.csv`, `regions_figures/` | The [rates of areas](publish.md#the-rate-of-an-area). |
| `phaseBiasReport.html` | The [report](report.md#the-report). |
| `timeseries.h5`, `timeseriesBwN.h5`, `timeseriesExcluded.h5`, `timeseriesRepaired.h5` | A new inversion, if the project has no series, `--bw` names another network, `--exclude` names a kept pair, or `fix-unwrap` has repaired the pairs. |
| `closurePhase/unwrapped.h5` | The closure phases that `--unwrap` unwrapped in space. |
| `ifgramStackLong.h5` | The wrapped long pairs that `--slc` formed. |
| `inputs/`, `LiCSAR.cfg` | The project that [`load-licsar`](processors.md#licsar) makes. The stack's `LICSAR_DIR` and `LICSAR_COMMAND` say from what, and how to load it again. |
| `inputs/geometryGeo.h5`, `template.cfg` | What [`form-pairs`](slc.md#from-nisar-or-opera-files) adds to a stack of geocoded SLCs. That stack has the attributes `SLC_PRODUCT`, `POLARIZATION` and `SLC_FREQUENCY`. |
| `pairs.txt`, `templateLines.cfg`, `nextSteps.txt` | An [order](processors.md), in a folder of its own with the processor's files. |
| `phaseBiasBackup/` | Files that were in the way: another program's, an earlier comparison's, or the app's from before the correction was turned on or off. |
| `.phasebias/` | The finished blocks of an interrupted run. It is safe to delete. |

## Quality flags

| Dataset of `biasQuality.h5` | It is 1 where |
|---|---|
| `estimated` | A bias could be estimated. `numLoops` says from how many loops. |
| `coherent` | The short loops are more than noise. |
| `cyclesReliable` | They are coherent, and few of them are a cycle off. On a small network, none may be. |
| `significant` | The velocity in `velocityBias.h5` is over three times its bias error, and the pixel is coherent. For a method without that error, the bias stands out from the noise and reaches 1 mm/yr. |
| `extrapolated` | The bias has not faded by the longest pairs. |
| `lostCycles` | Pairs lost cycles together, and were mended. `biasCycles.h5` says when. |
| `undecidedCycles` | Another count of the cycles is about as likely. `cyclesReliable` is then 0, and the bias error covers both. |

## Attributes

Each HDF5 file keeps its input's attributes and adds these. The JSON files hold them under `record`.

| Attribute | Meaning |
|---|---|
| `PHASE_BIAS_FORMAT` | The format version, now {FORMAT_VERSION}. A newer one is refused; older ones stay readable. |
| `PHASE_BIAS_VERSION`, `PHASE_BIAS_STEP` | The release and the step that wrote it. MintPy passes them on to `velocity.h5`. |
| `PHASE_BIAS_METHOD`, `PHASE_BIAS_OPTIONS` | The method, and the resolved options as JSON. |
| `PHASE_BIAS_FINAL` | On a velocity that went through MintPy's later steps: its series, those steps and what could not be followed, as JSON. |
| `FILL_VALUES_SKIPPED` | On a series that the plugin inverted. Unlike MintPy, it took -999 and any phase beyond 5,000 rad for no-data. |
| `PHASE_BIAS_INPUTS`, `_FINGERPRINT`, `_INVERSION`, `_SOURCES`, `_SEALED` | Digests of the inputs, which tell whether the file is current. |
"""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def options_page() -> str:
    commands = [[f"`{name}`", command.text] for name, command in COMMANDS.items()]
    page = (
        f"{NOTICE}# Commands and options\n\n{table(['Command', 'Job'], commands)}\n"
        "`phasebias COMMAND --help` lists a command's flags, with examples. The exit status"
        " is 0 when\n"
        "done, 2 for bad input or options, and 130 when interrupted.\n\n"
        "## Options\n\n"
        "A flag beats the template (`-t FILE`), and `auto` is valid everywhere. Each"
        " heading is the\n"
        "option's name in Python's `Options`. Relative paths start from the current folder,"
        " and in the\n"
        "app from its work folder.\n"
    )
    for name, option in DECLARATIONS.items():
        flags = "".join(f"`{flag}`, " for flag in option.flags)
        page += f"\n### {name}\n\n{flags}`{option.key} = {option.syntax}`\n\n{option.help} Default: {option.auto}.\n"
    return page


def files_page() -> str:
    scene, rows = Scene(shape=(8, 8), intervals=(12,) * 6), {}
    after_later_steps = {
        "timeseriesBiasFinal.h5": "`timeseries` (m)",
        "biasErrorFinal.h5": "`shortestBias` (m/year)",
    }
    for name, datasets in after_later_steps.items():
        rows[name] = [f"`{name}`", datasets, MEANINGS[name]]
    with tempfile.TemporaryDirectory() as scratch:
        stack, out = write_project(scene, Path(scratch), levels(scene, 1, 2)), Path(scratch, "out")
        options = package.Options(out_dir=out, keep_closure=True, ifgrams=True)
        package.run(stack, options)
        package.compare(stack, options)
        for path in sorted(set(out.rglob("*.h5")) - {out / "timeseries.h5"}):
            name = re.sub(
                r"bw\d", "LABEL", re.sub(r"conn\d", "connN", path.relative_to(out).as_posix())
            )
            with h5py.File(path) as file:
                units = {
                    key: node.attrs["UNIT"] for key, node in file.items() if "UNIT" in node.attrs
                }
            datasets = ", ".join(
                f"`{key}`" + f" ({unit})" * (unit != "1") for key, unit in units.items()
            )
            rows[name] = [f"`{name}`", datasets, MEANINGS[name]]
    return (
        f"{NOTICE}# Files\n\nMintPy's `info.py` and `view.py` open every HDF5 file. Positive"
        " is towards the satellite.\n\n"
        + table(["File", "Datasets", "Contents"], [rows[name] for name in MEANINGS])
        + FILES_FOOTER
    )


def api_page() -> str:
    page = f"""{NOTICE}# Python API

```python
import mintpy_phasebias as phasebias

options = phasebias.Options(method="zheng", out_dir="zheng")
series = phasebias.run("inputs/ifgramStack.h5", options)
```

The names below are the whole public API, and programs that use them keep working in later
releases. Submodules are internal. Progress and warnings go to the `mintpy_phasebias` logger.
The fields of `Options` are listed under [options](options.md#options).
"""
    for name in package.__all__:
        member = getattr(package, name)
        if callable(member):
            signature = (
                str(inspect.signature(member)).replace("'", "")
                if inspect.isfunction(member)
                else ""
            )
            signature = (
                signature.replace("= emi", '= "emi"')
                .replace("= unwrapPhase", '= "unwrapPhase"')
                .replace("= var", '= "var"')
                .replace("= png", '= "png"')
            )
            code = f"```python\n{name}{signature}\n```\n\n" if signature else ""
            text = inspect.getdoc(member)
            if member is package.Options:  # its fields have a page of their own
                text = text.partition("\n")[0]
            page += f"\n## {name}\n\n{code}{text}\n"
    return page


def generated() -> dict[Path, str]:
    pages = {"options": options_page(), "files": files_page(), "api": api_page()}
    return {ROOT / f"docs/{name}.md": text for name, text in pages.items()} | {
        ROOT / "templates/phaseBias.cfg": template_section()
    }


if __name__ == "__main__":
    logging.disable()
    for target, content in generated().items():
        target.write_text(content, encoding="utf-8")
