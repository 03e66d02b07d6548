"""The manual runs, and says what the code does."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import rpcoupling as rp
import symbolic
from rpcoupling.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.S | re.M))


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_a_pages_python_runs_as_one_script(page):
    script = Path("page.py")
    script.write_text(blocks(page, "python"), encoding="utf-8")
    done = subprocess.run([sys.executable, "-X", "utf8", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "AccuracyWarning" not in done.stderr


@pytest.mark.parametrize(
    "command",
    [c for p in PAGES for c in re.findall(r"(?m)(?:^|&& )rpcoupling (.*)", blocks(p, "sh"))],
)
def test_commands_run(command):
    assert main(shlex.split(command)) == 0


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("simulate_an_epidemic", "The peak of infection averages 0.2"),
        ("inspect_a_unicycle", "[sin(theta), -cos(theta), 0]"),
        ("price_with_local_volatility", "and by its formula 19.79"),
        ("synchronise_a_network", "to 0.9"),
        ("first_passage", "± 0.1; exactly, 11.12"),
        ("price_heston_calls", "Deltas: <Estimate: 0.7"),
    ],
)
def test_worked_examples(script, words, capsys):
    runpy.run_path(ROOT / "docs" / "examples" / f"{script}.py")
    assert words in capsys.readouterr().out


def test_the_papers_claims_hold():
    results = runpy.run_path(ROOT / "docs" / "examples" / "paper.py")["results"]
    assert results["main_theorem"]["log-ode/gaussian"] > 0.75
    assert results["davies_scheme"]["milstein/gaussian"] > 0.75
    assert results["euler_on_the_rotation"]["euler"] == pytest.approx(0.5, abs=0.07)
    for ratios in (results["growth_on_the_area_equation"], *results["lifted_estimate"].values()):
        assert np.max(ratios) < 1.3 * np.min(ratios)  # order 1/2 would give 2.5, and order 1 2.25
    exactness = results["exactness_for_nilpotent_fields"]
    assert exactness["nilpotent"].max() < 1e-13 < 1e-3 < exactness["not nilpotent"].min()
    drifts = results["the_sphere_is_kept"]
    assert drifts["log-ode"] < 1e-11 < 1e-3 < drifts["milstein"] < drifts["euler"]


def test_docstring_examples():
    found = (pkgutil.walk_packages(p.__path__, f"{p.__name__}.") for p in (rp, symbolic))
    modules = [importlib.import_module(module.name) for package in found for module in package]
    failed, attempted = np.sum([doctest.testmod(module)[:2] for module in modules], axis=0)
    assert failed == 0 < attempted


def test_the_table_of_schemes_is_their_own_data():
    assert rp.scheme_table() in text_of(ROOT / "docs" / "schemes.md")


def test_the_reference_has_every_name_and_every_argument_of_a_run():
    reference = text_of(ROOT / "docs" / "reference.md")
    assert [name for name in rp.__all__ if f"`rp.{name}" not in reference] == []
    for run in (rp.simulate, rp.solve, rp.compare, rp.convergence, rp.expectation):
        assert [a for a in inspect.signature(run).parameters if f"`{a}`" not in reference] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", text_of(page)):
            assert (page.parent / file).exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", text_of(page.parent / file).lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
