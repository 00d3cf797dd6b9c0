"""report.html: one page with no scripts or outside links, made from the manifest alone."""

import math
from base64 import b64encode
from datetime import UTC
from fractions import Fraction

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from dpcore.kinds import Manifest

_TEMPLATES = Environment(
    loader=ChoiceLoader([PackageLoader("dpcore.releases"), PackageLoader("dpcore.kinds")]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    count=lambda value: f"{value:,}",
    short=lambda value, digits=4: f"{value:.{digits}g}".replace("e-0", "e-"),
    percent=lambda value: "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}",
    width=lambda value: f"{100 * min(max(value, 0), 1):.2f}%",
)


def report_html(manifest: Manifest) -> str:
    privacy = manifest.privacy
    return _TEMPLATES.get_template(f"{manifest.kind}.html").render(
        release=manifest,
        privacy=privacy,
        date=f"{manifest.created_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC",
        members="respondents" if privacy.model == "local" else "rows",
        picture=b64encode(manifest.picture("svg")).decode(),
        margin=math.ceil(manifest.size_margin),
        factor=_factor(privacy.epsilon),
        stages=[
            {"stage": stage, "share": float(Fraction(stage.exact) / Fraction(privacy.exact))}
            for stage in manifest.stages
        ],
        returned=float(1 - Fraction(privacy.exact_spent) / Fraction(privacy.exact)),
        **manifest.report_values(),
    )


def _factor(epsilon: float) -> str | None:
    """e to the epsilon, rounded up, or None where it is too large to reassure anybody."""
    if epsilon > 10:
        return None
    decimals = 2 if epsilon >= 0.1 else 1 - math.floor(math.log10(epsilon))
    return f"{math.ceil(math.exp(epsilon) * 10**decimals) / 10**decimals:,.{decimals}f}"
