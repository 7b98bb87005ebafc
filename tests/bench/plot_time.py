# SPDX-License-Identifier: MIT
"""Draws docs/time-lock.svg from the PLL's simulation: python3 -m tests.bench.plot_time"""
import subprocess
from collections import defaultdict

from tests.harness.paths import ROOT

PROGRAM = "build/unit/test_time_pll"
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 760, 340, 60, 740, 50, 295
SECONDS, MICROSECONDS = 300, 8
COLOURS = ("#1f6fb4", "#d9660b")


def x(second):
    return round(LEFT + (RIGHT - LEFT) * second / SECONDS, 1)


def y(microseconds):
    return round((TOP + BOTTOM) / 2 - (BOTTOM - TOP) / 2 * microseconds / MICROSECONDS, 1)


def text(at_x, at_y, words, anchor="middle", colour="#222"):
    return f'<text x="{at_x}" y="{at_y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def axes():
    yield f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>'
    yield f'<path d="M{LEFT} {y(1)}H{RIGHT}V{y(-1)}H{LEFT}" fill="#eee"/>'
    for value in range(-MICROSECONDS, MICROSECONDS + 1, 2):
        yield f'<path d="M{LEFT} {y(value)}H{RIGHT}" stroke="#ccc"/>'
        yield text(LEFT - 8, y(value) + 4, value, "end")
    for second in range(0, SECONDS + 1, 60):
        yield f'<path d="M{x(second)} {TOP}V{BOTTOM}" stroke="#ccc"/>'
        yield text(x(second), BOTTOM + 18, second)
    yield text(LEFT, 20, "Event time minus the reference, in µs, from the first valid time on. "
                         "The band is ±1 µs.", "start")
    yield text((LEFT + RIGHT) / 2, HEIGHT - 8, "seconds since the start")


def curves(trace):
    points = defaultdict(list)
    for name, second, offset_ns in (line.split("\t") for line in trace.splitlines()):
        assert abs(int(offset_ns)) <= 1000 * MICROSECONDS, "the plot's range is too small"
        points[name].append(f"{x(int(second))},{y(int(offset_ns) / 1000)}")
    for index, (name, colour) in enumerate(zip(points, COLOURS, strict=True)):
        yield (f'<polyline points="{" ".join(points[name])}" fill="none" stroke="{colour}" '
               'stroke-width="1.5"/>')
        yield text(LEFT + 180 * index, 40, name, "start", colour)


def main():
    subprocess.run(["make", PROGRAM], cwd=ROOT, check=True)
    trace = subprocess.check_output([ROOT / PROGRAM, "--trace"], text=True)
    (ROOT / "docs/time-lock.svg").write_text("\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
        'font-family="sans-serif" font-size="13">', *axes(), *curves(trace), "</svg>\n"]))


if __name__ == "__main__":
    main()
