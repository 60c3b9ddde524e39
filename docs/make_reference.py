"""Writes reference.md from the schema, the settings and the docstrings: python docs/make_reference.py"""

import inspect
import itertools
import json
from pathlib import Path

import telemfate
from telemfate.evidence.model import priors
from telemfate.study import schema, settings

SECTIONS = {
    "Top level": settings.Settings,
    "`[rules]`": settings.Rules,
    "`[model]`": settings.Model,
    "`[migration]`": settings.Migration,
    "`[stock]`": settings.Stock,
    "`[compute]`": settings.Compute,
    '`[files."PATTERN"]`': settings.FileSettings,
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|").replace("``", "`") for cell in line) + " |"
        for line in lines
    )


def sheets():
    for sheet in schema.SHEETS.values():
        rows = [[f"`{column.name}`", "yes" * (column.need != "no"), column.meaning] for column in sheet.columns]
        others = "\n\nAny other column is a covariate." * sheet.keeps_other_columns
        yield f"### {sheet.name}.csv\n\n{table(['Column', 'Required', 'Meaning'], rows)}{others}"


def keys():
    for title, section in SECTIONS.items():
        meanings = section.meanings()
        fields = {name: field for name, field in section.model_fields.items() if name in meanings}
        rows = [
            [
                f"`{name}`",
                "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`",
                meanings[name],
            ]
            for name, field in fields.items()
        ]
        yield f"### {title}\n\n{table(['Key', 'Default', 'Meaning'], rows)}"
    rows = [
        [f"`{name}`", ", ".join(f"`{key} = {json.dumps(value)}`" for key, value in preset.items())]
        for name, preset in settings.RULE_PRESETS.items()
    ]
    yield f"### Rule presets\n\n{table(['Preset', 'Sets'], rows)}"


def prior_text(value):
    if isinstance(value, dict):
        return ", ".join(f"{key}: {prior_text(own)}" for key, own in value.items())
    if hasattr(value, "_fields"):
        parts = [f"{name} {prior_text(own)}" for name, own in value._asdict().items() if own is not priors.KNOWN]
        return "; ".join(parts)
    return f"({', '.join(map(prior_text, value))})" if isinstance(value, tuple) else f"{value:.4g}"


def fate_priors():
    for part, rows in itertools.groupby(priors.TABLE, lambda prior: prior.part):
        cells = [[row.meaning, f"`{prior_text(row.value)}`", row.unit, row.reason] for row in rows]
        yield f"### {part}\n\n{table(['What', 'Value', 'Unit', 'Source or reason'], cells)}"


def call(name, member):
    if inspect.isclass(member):
        return name
    signature = inspect.signature(member)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def functions():
    for module in (telemfate, telemfate.report, telemfate.stock, telemfate.ecology):
        members = {name: getattr(module, name) for name in module.__all__}
        rows = [
            [f"`{call(name, member)}`", inspect.getdoc(member).partition("\n\n")[0]] for name, member in members.items()
        ]
        yield f"### {module.__name__}\n\n{table(['Name', 'What it is'], rows)}"
    kinds = telemfate.errors.TelemfateWarning.__subclasses__()
    yield (
        "### "
        f"telemfate.errors\n\n{table(['Warning', 'Meaning'], [[f'`{kind.__name__}`', kind.__doc__] for kind in kinds])}"
    )


def reference():
    parts = [
        "# Reference",
        "Made from the code by `docs/make_reference.py`. [Files](files.md) has the folder, the formats and the "
        "results.",
        "## Sheets",
        *sheets(),
        "## Settings",
        "Keys of `study.toml`. `--set rules.probation_days=14` changes one for a run, and `--set "
        "rules.cold_removal_c=` unsets it.",
        *keys(),
        "## Python",
        "These names are the public API, and `help()` on each gives its options in full. Anything else may change.",
        *functions(),
        "## Priors of the fates",
        priors.__doc__.partition("\n\n")[2].rstrip(),
        *fate_priors(),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), "utf-8")
