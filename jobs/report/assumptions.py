"""What the job assumed, in words."""

import datetime as dt
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ruamel.yaml import YAML

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.other_patients import GIVING_WAY
from surgecast.ensemble.models.expressions import evaluate
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, staffed_name
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.wording import capitalised, day_words, in_words, series_words
from surgecast.regions.places.risk import pooled_sources
from surgecast.storage.files import redact

NO_CHANGE = "No change."

_JOB_CHARACTERS = 200_000
_BEDS = (
    "The level is the region's stated {0}, or else the patients plus the free {0} on the last day of data."
)
_USUAL_ROOM = (
    "The level is the region's stated beds, or else its staffed beds less those that other patients filled "
    "in the last four weeks."
)
_STANDARD_LEVELS = {
    "stage-4": "The level is Austin's trigger of 30 a day, scaled to the region's population.",
    "icu-capacity": _BEDS.format("ICU beds"),
    "hospital-capacity": _BEDS.format("beds"),
    "pediatric-icu-capacity": _BEDS.format("children's ICU beds"),
    "pediatric-capacity": _BEDS.format("children's beds"),
}
_PRODUCT = {
    "diseases": "against {all}",
    "ages": "for ages {all}",
    "at_birth": "at birth from {} to {}",
    "born": "for those born from {} to {}",
    "eligible": "{:.3g}% eligible",
    "coverage": "coverage {:.3g}%",
    "change": "{:+.3g} points of coverage",
    "from": "from {}",
    "until": "until {}",
    "against_infection": "{:.3g}% effective against infection",
    "against_admission": "{:.3g}% effective against admission",
    "delay_days": "after {} days",
    "half_life_days": "halving in {:g} days",
    "lasts_days": "lasting {} days",
}
_SHARES = ("eligible", "coverage", "change", "against_infection", "against_admission")


def in_plain_words(results: Shown, data: ChartData) -> dict[str, Any]:
    """What `templates/assumptions.html` refers to, by name."""
    job = results.attrs.get("job") or {}
    return {
        "scenarios": scenario_words(job),
        "common_changes": [
            change_words(change, job, "From the start") for change in job.get("changes") or []
        ],
        "products": product_words(job),
        "thresholds": threshold_words(data),
        "resources": resource_words(job),
        "sources": pooled_sources(results.attrs.get("sources") or []),
        "job_text": job_text(job),
    }


def scenario_words(job: Mapping[str, Any], *, brief: bool = False) -> dict[str, str]:
    """What each scenario means, if the job says, and what it changes.

    If `brief`, one that is described has no more than a single change beside that.
    """
    words = {}
    for scenario in job.get("scenarios") or []:
        said = scenario.get("description", "").strip()
        parts = [said if said[-1] in ".!?" else f"{said}."] if said else []
        changes = [change_words(change, job) for change in scenario.get("changes") or []]
        if brief and said:
            words[scenario["name"]] = " ".join(parts + changes * (len(changes) == 1))
            continue
        parts += changes
        parts += [f"{name}: {keys}." for name, keys in product_words(scenario).items() if keys]
        removed = [name for name, keys in (scenario.get("immunisation") or {}).items() if keys is None]
        parts += [f"Without {in_words(removed)}."] if removed else []
        parts += [_policy_words(scenario["policy"])] if scenario.get("policy") else []
        words[scenario["name"]] = " ".join(parts) or NO_CHANGE
    return words


def product_words(entry: Mapping[str, Any]) -> dict[str, str]:
    """What a job or a scenario states of each product that it gives."""
    products = entry.get("immunisation") or {}
    return {name: ", ".join(_product_words(keys)) for name, keys in products.items() if keys is not None}


def _product_words(product: Mapping[str, Any]) -> Iterator[str]:
    for key, words in _PRODUCT.items():
        value = product.get(key)
        if isinstance(value, dict) and (source := value.get("bundled") or value.get("file")):
            yield f"{key} from {redact(str(source))}"
        elif isinstance(value, dict):
            day = max(value)
            yield f"{words.format(100 * value[day])} by {day}"
        elif isinstance(value, list | tuple):
            yield words.format(*value, all=in_words(value))
        elif value is not None:
            yield words.format(100 * value if key in _SHARES else value)


def change_words(
    change: Mapping[str, Any], job: Mapping[str, Any], start: str = "From the first projected day"
) -> str:
    """`start` is for a change that has no first day."""
    effects, diseases = [], job.get("diseases") or {}
    changed = [own for name, own in diseases.items() if name in (change.get("diseases") or diseases)] or [job]
    if "reduce_contacts" in change:
        where = f" at {in_words(change['settings'], 9)}" if change.get("settings") else ""
        effects.append(f"contacts{where} are cut by {_figure(change['reduce_contacts'], '.0%')}")
    effects += [f"{setting} is closed" for setting in change.get("close", ())]
    effects += [
        f"{_meaning(name, changed)} is set to {_figure(to)}" for name, to in change.get("set", {}).items()
    ]
    effects += [
        f"{_meaning(name, changed)} is {_times(by)}" for name, by in change.get("multiply", {}).items()
    ]
    if change.get("rt"):
        effects.append(f"each infection at first causes {change['rt']:g} more (Rt)")
    titles = [diseases.get(name, {}).get("title") or name for name in change.get("diseases", ())]
    groups = {
        "for {}": titles,
        "ages {}": change.get("ages"),
        "at {} risk": change.get("risks"),
        "in {}": change.get("regions"),
    }
    whom = "; ".join(words.format(in_words(names)) for words, names in groups.items() if names)
    when = f"From {_day(change['from'])}" if change.get("from") else start
    when += f" to {_day(change['until'])}" if change.get("until") else ""
    return f"{when}, {in_words(effects, 99)}" + (f" ({whom})." if whom else ".")


def _day(day: str) -> str:
    return day_words(dt.date.fromisoformat(day))


def _meaning(parameter: str, jobs: Sequence[Mapping[str, Any]]) -> str:
    """In a model that declares its `infectiousness`, `beta` is the rate of infection per contact."""
    if parameter == "beta" and all((job.get("model") or {}).get("infectiousness") for job in jobs):
        return "transmission"
    return f"the model's {parameter.replace('_', ' ')}"


def _times(factor: Any) -> str:
    try:
        by: Any = evaluate(factor, _NoNames(), 0)
    except ModelError:
        return f"multiplied by {factor}"
    if by >= 2:
        return f"{by:.3g} times as high"
    points = 100 * abs(by - 1)
    size = f"{points:.0f}" if 1 <= points <= 99 else f"{points:.4g}"
    return "unchanged" if by == 1 else f"{size}% {'lower' if by < 1 else 'higher'}"


class _NoNames:
    def name(self, *_: Any) -> float:
        raise ModelError("not a plain number")

    special = name


def _figure(expression: Any, style: str = ".4g") -> str:
    """Arithmetic on plain numbers is worked out; anything else is shown as written."""
    try:
        return format(evaluate(expression, _NoNames(), 0), style)
    except ModelError:
        return str(expression)


def _policy_words(policy: Mapping[str, Any]) -> str:
    stages = []
    for stage in policy["stages"][1:]:
        cuts = {"transmission": stage.get("reduce_transmission", 0)}
        cuts |= {f"{setting} contacts": share for setting, share in stage.get("reduce_contacts", {}).items()}
        effects = [f"{what} by {share:.0%}" for what, share in cuts.items() if share]
        stages.append(
            f"{stage['name']} above {stage['above']:g}" + (f" cuts {in_words(effects, 9)}" if effects else "")
        )
    per = f" per {policy['per_people']:,.0f} people" if policy.get("per_people") else ""
    watched = (
        f"the {policy.get('mean_days', 7)}-day mean of {series_words(policy.get('watch', 'admissions'))}{per}"
    )
    return f"Stages follow {watched}: {'; '.join(stages)}."


def threshold_words(data: ChartData) -> dict[str, str]:
    """What it means to go above each threshold, and where its level comes from."""
    words, job = {}, data.attrs.get("job") or {}
    stated = job.get("thresholds") or {}
    for name, threshold in data.thresholds.items():
        what, days = data.long_name(threshold["variable"]), threshold.get("mean_days") or 1
        mean = f", as a mean over {days} days," if days > 1 else ""
        running = threshold.get("days_running", 1)
        when = f"for {running} days running" if running > 1 else "on any day"
        level = (stated.get(name) or {}).get("level")
        if share := threshold.get("share"):
            origin = _share_words(threshold["variable"], share)
        elif level is None and threshold["variable"] in job.get("resources", ()):
            origin = "The level is what the job says there is."
        elif level is None and data.period > 1 and staffed_name(threshold["variable"]) in data.dataset:
            origin = _USUAL_ROOM if name in _STANDARD_LEVELS else ""
        elif level is None:
            origin = _STANDARD_LEVELS.get(name, "")
        else:
            origin = (
                "The job states the levels."
                if isinstance(level, dict)
                else f"The level is {_figure(level, ',g')}."
            )
        words[data.title(name)] = f"{what}{mean} above the region's level {when}. {origin}".strip()
    return words


def resource_words(job: Mapping[str, Any]) -> dict[str, str]:
    """The ratios that the job states for each kind of staff or supply."""

    def patients(key: str) -> str:
        names = (
            "ward patients" if name == "ward" else series_words(name)
            for name in key.replace("-", " ").split()
        )
        return " less ".join(names)

    words = {}
    for name, keys in (job.get("resources") or {}).items():
        ratios = [f"one for every {n:g} {patients(key)}" for key, n in keys.get("one_for", {}).items()]
        ratios += [
            f"{n:g} a day for each of the {patients(key)}" for key, n in keys.get("per_patient", {}).items()
        ]
        shifts = f", on each of {keys['shifts']} shifts" if keys.get("shifts", 1) > 1 else ""
        words[capitalised(keys.get("title") or name.replace("_", " "))] = (
            f"{capitalised(in_words(ratios))}{shifts}."
        )
    return words


def _share_words(variable: str, share: float) -> str:
    if variable in BED_QUANTITIES:
        return f"The level is {100 * share:g}% of the beds that these patients can have."
    return (
        f"The level is {100 * share:g}% of the staffed beds. Other patients vary around a number between "
        f"those of the last four weeks and six months, and {100 * GIVING_WAY:g} give way for each 100 more "
        "in the forecast."
    )


def job_text(job: Mapping[str, Any]) -> str:
    """The resolved job as YAML, without any password in an address."""
    yaml, stream = YAML(typ="safe"), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(dict(job), stream)
    text = redact(stream.getvalue())
    return text if len(text) <= _JOB_CHARACTERS else f"{text[:_JOB_CHARACTERS]}\n# The rest is in the store."
