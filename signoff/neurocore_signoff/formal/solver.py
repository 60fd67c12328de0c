"""Stands between SymbiYosys and Yices, and splits each question into cases.

SymbiYosys asks whether any assertion can fail. Asking about each assertion in turn gives the same
answer many times sooner.
"""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

PROGRAM = "yices-smt2"
_NAME = r"\|[^|]+\||true"
_AND = rf"\(and((?:\s+(?:{_NAME}))+)\s*\)"
_DEFINITION = re.compile(rf"\(define-fun ({_NAME}) \(\) Bool {_AND}\)")
_DENIAL = re.compile(rf"\(assert \(not {_AND}\)\)")


def install(folder: Path, yices: str) -> None:
    """Writes a script into `folder` that takes the place of `yices` on the PATH."""
    # With -I, the files beside this one cannot shadow a module of the standard library.
    command = shlex.join([sys.executable, "-I", __file__, yices])
    (folder / PROGRAM).write_text(f'#!/bin/sh\nexec {command} "$@"\n', encoding="utf-8")
    (folder / PROGRAM).chmod(0o755)


def serve(commands: Iterable[str], solver: list[str]) -> Iterator[str]:
    """Yields the answers to SMT-LIB commands. smtbmc sends one command per line."""
    conjunctions: dict[str, list[str]] = {}
    #: For each level of `push`, the terms of which at least one is asserted to be false.
    cases: list[list[str]] = [[]]
    with subprocess.Popen(
        solver, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdin and child.stdout  # noqa: PT018
        to_solver, from_solver = child.stdin, child.stdout

        def ask(question: str) -> str:
            print(question, file=to_solver, flush=True)
            answer = from_solver.readline()
            while answer.count("(") > answer.count(")") and (more := from_solver.readline()):
                answer += more
            return answer.strip()

        def check_by_cases() -> str:
            # The helpers stand last, and what is learned from them speeds up the claims.
            for case in (case for case in reversed(cases[-1]) if case != "true"):
                answer = ask(f"(check-sat-assuming ((not {case})))")
                if answer != "unsat":
                    return answer
                # The case follows from earlier assertions, so this changes no later answer.
                print(f"(assert {case})", file=to_solver)
            return "unsat"

        for command in map(str.strip, commands):
            if command == "(check-sat)" and cases[-1]:
                yield check_by_cases()
            elif command.startswith(("(check-sat", "(get-")):
                yield ask(command)
            elif not cases[-1] and (denial := _DENIAL.fullmatch(command)):
                terms = re.findall(_NAME, denial[1])
                cases[-1] = [case for term in terms for case in conjunctions.get(term, [term])]
            else:
                print(command, file=to_solver)
                if definition := _DEFINITION.fullmatch(command):
                    conjunctions[definition[1]] = re.findall(_NAME, definition[2])
                elif command == "(push 1)":
                    cases.append(cases[-1])
                elif command == "(pop 1)":
                    cases.pop()
                elif command == "(exit)":
                    return


if __name__ == "__main__":
    for reply in serve(sys.stdin, sys.argv[1:]):
        print(reply, flush=True)
