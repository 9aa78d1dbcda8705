"""`drondel solve` and `drondel evaluate`, as processes."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from tests.helpers import EXAMPLES, run

VALLEY = EXAMPLES / "flooded-valley.json"


def test_solve_then_evaluate(tmp_path):
    plan = tmp_path / "plan.json"
    solved = run("solve", EXAMPLES / "example-1.json", "-o", plan)
    assert solved.returncode == 0
    assert "4.25" in solved.stdout and "optimal" in solved.stdout
    stored = json.loads(plan.read_text())
    assert (stored["status"], stored["value"], stored["upper_bound"]) == ("optimal", 4.25, 4.25)
    result = run("evaluate", EXAMPLES / "example-1.json", plan, "--json", "--simulate", 2000)
    report = json.loads(result.stdout)
    assert (report["value"], report["value_error"], report["recurrence_value"]) == (4.25, 0, 4.25)
    assert report["simulation"]["served"]["v4"] == pytest.approx(0.75, abs=0.05)
    text = run("evaluate", EXAMPLES / "example-1.json", plan, "--simulate", 100).stdout
    assert "legal" in text and "median" in text


def test_an_illegal_plan_exits_1_with_agent_action_and_reason(tmp_path):
    plan = tmp_path / "plan.json"
    plan.write_text('{"agents": [{"id": "a", "actions": [{"do": "move", "to": "v3"}]}]}')
    result = run("evaluate", EXAMPLES / "example-2.json", plan)
    assert result.returncode == 1
    assert "agent 'a', action 1: no edge leads from 'v0' to 'v3'" in result.stderr


def test_a_bad_output_path_is_reported_before_the_search(tmp_path):
    result = run("solve", VALLEY, "--planner", "lns", "--time-limit", 9999, "-o", tmp_path / "no/p")
    assert (result.returncode, result.stdout) == (2, "")
    assert "folder does not exist" in result.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "drondel", "--help"]
    result = subprocess.run(command, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "solve" in result.stdout and "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "matplotlib", "unified_planning"}


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_progress_shows_on_a_terminal_and_a_signal_keeps_the_plan(tmp_path, signal_number):
    screen, terminal = pty.openpty()
    plan = tmp_path / "plan.json"
    command = [sys.executable, "-m", "drondel", "solve", VALLEY, "--planner", "lns", "-o", plan]
    process = subprocess.Popen(
        [*command, "--time-limit", "500"],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A shell's & ignores it.
    )
    os.close(terminal)
    shown = b""
    while b"value" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal_number)
    assert process.wait(60) == 130
    os.close(screen)
    stored = json.loads(plan.read_text())
    assert stored["stopped"] == "interrupted" and stored["value"] > 0


def test_two_first_runs_share_a_cache_and_a_damaged_one_heals(tmp_path):
    env = os.environ | {"DRONDEL_CACHE": str(tmp_path), "PYTHONPATH": str(EXAMPLES)}
    arguments = ["solve", str(EXAMPLES / "example-2.json"), "--planner", "own_planner:plan"]
    arguments += ["--iterations", "100"]
    options = {"env": env, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    firsts = [
        subprocess.Popen([sys.executable, "-m", "drondel", *arguments], **options) for _ in "ab"
    ]
    outputs = [process.communicate() for process in firsts]
    assert all("1.375" in out for out, _ in outputs)
    assert any("compiling" in err for _, err in outputs)
    assert run(*arguments, env=env).stderr == ""
    damaged = list(tmp_path.rglob("*_copy_out*"))
    assert damaged
    for path in damaged:
        path.write_bytes(path.read_bytes()[:40])
    assert "1.375" in run(*arguments, env=env).stdout
    assert run(*arguments, env=env).stderr == ""
