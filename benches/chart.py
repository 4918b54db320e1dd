"""Draws time ratios as bars on a logarithmic scale."""

import math

COLOURS = ["#2f6fdd", "#e08a1e"]
NAMES = {"ascent": "Ascent", "swipl": "SWI-Prolog"}
LEFT, DECADE, BAR, GAP, TOP = 130, 170, 13, 10, 56


def svg(ratios: dict[str, dict[str, float]]) -> str:
    """`ratios` has, for each peer and workload, the peer's time over tabulog's."""
    workloads = list(dict.fromkeys(name for found in ratios.values() for name in found))
    step = BAR * len(ratios) + GAP
    width, height = LEFT + 3 * DECADE + 60, TOP + step * len(workloads) + 20
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="12">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        '<text x="10" y="20" font-size="14" font-weight="bold">How many times faster tabulog is, loading included</text>',
    ]
    for decade in range(4):
        x = LEFT + decade * DECADE
        parts.append(f'<line x1="{x}" y1="{TOP - 6}" x2="{x}" y2="{height - 22}" stroke="#ddd"/>')
        parts.append(f'<text x="{x}" y="{height - 8}" text-anchor="middle" fill="#666">{10**decade}</text>')
    for row, workload in enumerate(workloads):
        parts.append(f'<text x="{LEFT - 8}" y="{TOP + row * step + step // 2}" text-anchor="end">{workload}</text>')
    for series, (peer, found) in enumerate(ratios.items()):
        parts.append(f'<text x="{LEFT + series * 110}" y="40" fill="{COLOURS[series]}">than {NAMES[peer]}</text>')
        for workload, ratio in found.items():
            y, length = TOP + workloads.index(workload) * step + series * BAR, math.log10(ratio) * DECADE
            box = f'x="{LEFT + min(length, 0):.0f}" y="{y}" width="{abs(length):.0f}" height="{BAR - 2}"'
            parts.append(f'<rect {box} fill="{COLOURS[series]}"/>')
            parts.append(
                f'<text x="{LEFT + max(length, 0) + 4:.0f}" y="{y + BAR - 3}" font-size="11">{ratio:.1f}</text>'
            )
    return "\n".join([*parts, "</svg>\n"])
