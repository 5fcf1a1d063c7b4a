"""Finds out which tests run which statements, and so which tests could notice a fault."""

import ast
import builtins
import collections
import hashlib
import json

from trial import ROOT, forked

# A slower test is not used. That can hide a kill, but cannot invent one.
SLOWEST_S = 1.5
_SAVED = ROOT / "build" / "mutation-survey.json"


def _blocks(node, function=None):
    """Each list of statements, with the name of the function that it is in."""
    function = node.name if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else function
    for _, value in ast.iter_fields(node):
        if isinstance(value, list) and value and isinstance(value[0], ast.AST):
            for child in value:
                yield from _blocks(child, function)
            if isinstance(value[0], ast.stmt):
                yield function, value


def _names(statement):
    return {getattr(n, "id", None) or getattr(n, "attr", None) for n in ast.walk(statement)}


class Source:
    """A file. A statement's label has no line number, so it outlasts an edit elsewhere."""

    def __init__(self, path):
        self.path, self.text = path, path.read_text()
        self.name = f"{path.parent.name}/{path.name}"
        self.lines = self.text.splitlines()
        self.statements = [(f, s) for f, block in _blocks(ast.parse(self.text)) for s in block]

    def label(self, function, statement):
        return f"{self.name} {function} {self.lines[statement.lineno - 1].strip()}"

    def probed(self):
        tree = ast.parse(self.text)
        for function, block in list(_blocks(tree)):
            for index in reversed(range(len(block) if function else 0)):
                probe = ast.parse(f"__ran__({self.label(function, block[index])!r})").body[0]
                block.insert(index, probe)
        return compile(tree, self.path, "exec")

    def users(self, line):
        """The statement on this line or, for a constant, the statements here that read it."""
        around = [(f, s) for f, s in self.statements if s.lineno <= line <= s.end_lineno]
        function, statement = around[0]
        if function:
            return {self.label(function, statement)}
        if isinstance(statement, ast.FunctionDef):
            return {self.label(statement.name, statement.body[0])}
        named = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        names = {node.id for node in named if isinstance(node.ctx, ast.Store)}
        simple = [(f, s) for f, s in self.statements if f and not isinstance(s, ast.FunctionDef)]
        return {self.label(f, s) for f, s in simple if names & _names(s)}


def survey(sources, files, reuse):
    """Each quick test's CPU time and statements. `reuse` trusts the last survey of a test file."""
    saved = json.loads(_SAVED.read_text()) if reuse and _SAVED.exists() else {}
    digests = {file: hashlib.sha256((ROOT / file).read_bytes()).hexdigest() for file in files}

    def work(tests):
        ran, found = set(), {}
        builtins.__ran__ = ran.add
        for file in [file for file in files if digests[file] not in saved]:
            found[digests[file]] = {}
            for test in tests.collect(file):
                ran.clear()
                outcome, cost_s = tests.run(test, SLOWEST_S)
                found[digests[file]][test] = outcome, cost_s, sorted(ran)
        return found

    saved |= forked(work, {str(source.path): source.probed() for source in sources})
    _SAVED.parent.mkdir(exist_ok=True)
    _SAVED.write_text(json.dumps(saved))
    found = {test: each for file in files for test, each in saved[digests[file]].items()}
    if failed := [test for test, (outcome, *_) in found.items() if outcome == "failed"]:
        raise SystemExit("These tests fail without any fault:\n" + "\n".join(failed))
    return {t: (cost_s, set(ran)) for t, (how, cost_s, ran) in found.items() if how == "passed"}


def candidates(surveyed, source, line):
    """The tests that could notice a fault on this line, the cheapest and closest first."""
    users, prefix = source.users(line), f"{source.name} "
    constant = not any(f and s.lineno <= line <= s.end_lineno for f, s in source.statements)
    cases, ranked = collections.Counter(), []
    for test, (cost_s, ran) in sorted(surveyed.items(), key=lambda each: each[1][0]):
        near = test.startswith(f"tests/{source.path.parent.name}/")
        direct = bool(users & ran)
        if direct or (constant and (near or any(label.startswith(prefix) for label in ran))):
            # One test with many cases must not use up the time of all the others.
            cases[function := test.partition("[")[0]] += 1
            weight = cases[function] ** 0.5 * (1 if near else 3) * (1 if direct else 10)
            weight *= 0.1 if source.path.stem in function.partition("::")[0] else 1
            ranked.append((cost_s * weight, test, cost_s))
    return [each[1:] for each in sorted(ranked)]
