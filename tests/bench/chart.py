"""Draws CPU figures as an SVG bar chart of ratios to Redis."""
from html import escape

COLOURS = ["#1f77b4", "#ff9f40", "#8c8c8c", "#59a14f", "#b07aa1"]
LEFT, WIDTH, TOP, BAR, GAP = 190, 480, 56, 13, 10


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def bar(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{BAR - 2}" fill="{colour}"/>'


def draw(cpu: dict[str, dict[str, float]], names: list[str]) -> str:
    ratios = {row: {name: costs["Redis"] / costs[name] for name in names if name in costs}
              for row, costs in cpu.items() if "Redis" in costs}
    unit = WIDTH / max(ratio for row in ratios.values() for ratio in row.values())
    colours = {name: COLOURS[i % len(COLOURS)] for i, name in enumerate(names)}
    parts = [text(LEFT, 18, "Requests per CPU second, as a multiple of Redis's (the dashed line)")]
    for i, name in enumerate(names):
        parts += [bar(LEFT + 110 * i, 30, BAR, colours[name]), text(LEFT + 110 * i + 18, 40, name)]
    y = TOP
    for row, by_name in ratios.items():
        parts.append(text(LEFT - 8, y + len(by_name) * BAR / 2 + 3, row, "end"))
        for name, ratio in by_name.items():
            parts += [bar(LEFT, y, ratio * unit, colours[name]),
                      text(LEFT + max(ratio, 1) * unit + 4, y + 10, f"{ratio:.1f}")]
            y += BAR
        y += GAP
    parts.append(f'<path d="M{LEFT + unit:.0f} {TOP - 4}V{y}" stroke="#000" stroke-dasharray="3"/>')
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 40}" '
                      f'height="{y + GAP}" font-family="sans-serif" font-size="12">',
                      '<rect width="100%" height="100%" fill="#fff"/>', *parts, "</svg>\n"])
