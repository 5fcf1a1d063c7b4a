"""Man pages and shell completion, read off the click commands so that they cannot fall behind."""

import inspect
from collections.abc import Iterator

import click
from click.shell_completion import get_completion_class

_COMPLETIONS = {
    "bash": "usr/share/bash-completion/completions/{}",
    "zsh": "usr/share/zsh/vendor-completions/_{}",
    "fish": "usr/share/fish/vendor_completions.d/{}.fish",
}
_END = """\
.SH EXIT STATUS
0 when done, 1 if nothing was usable or a check failed, and 2 for bad usage or configuration.
.SH FILES
.TP
.I /etc/escort-agent/config.toml
The service's configuration, which
.B escort\\-agent init
writes.
.TP
.I /var/lib/escort-agent
The service's state, control socket and recordings.
.TP
.I /usr/share/doc/escort-agent/docs
The manual. Begin with
.IR install.md .
"""


def _roff(text: str) -> str:
    """A line that begins with a dot or a quote would be a request, so each gets a null prefix."""
    text = text.replace("\\", r"\e").replace("-", r"\-")
    text = "".join(each if each.isascii() else rf"\[u{ord(each):04X}]" for each in text)
    return "\n".join(rf"\&{line}" for line in text.splitlines())


def _paragraphs(text: str | None) -> Iterator[str]:
    for paragraph in filter(None, inspect.cleandoc(text or "").partition("\f")[0].split("\n\n")):
        if paragraph.startswith("\b\n"):  # click's mark for lines that must not be filled
            yield f".PP\n.nf\n{_roff(paragraph[2:])}\n.fi"
        else:
            yield f".PP\n{_roff(paragraph)}"


def _describe(context: click.Context) -> Iterator[str]:
    command = context.command
    usage = " ".join(command.collect_usage_pieces(context))
    yield f"\\fB{_roff(context.command_path)}\\fR {_roff(usage)}"
    yield from _paragraphs(command.help)
    for parameter in command.params:
        record = parameter.get_help_record(context)
        if record and (record[1] or isinstance(parameter, click.Option)):
            yield f".TP\n\\fB{_roff(record[0])}\\fR\n{_roff(record[1] or ' ')}"
    yield from _paragraphs(command.epilog)


def subcommands(context: click.Context) -> Iterator[click.Context]:
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if (command := group.get_command(context, name)) and not command.hidden:
                yield (child := click.Context(command, context, name))
                yield from subcommands(child)


def man_page(name: str, program: click.Command, version: str, date: str) -> str:
    context = click.Context(program, info_name=name)
    summary = program.get_short_help_str(200).removesuffix(".")
    lines = [
        f'.TH {name.upper()} 1 {date} "escort-agent {version}"',
        ".nh\n.ad l\n.SH NAME",
        f"{name} \\- {summary[0].lower()}{summary[1:]}",
        ".SH SYNOPSIS",
        *_describe(context),
        ".SH COMMANDS",
    ]
    for child in subcommands(context):
        lines += [f".SS {child.command_path.removeprefix(f'{name} ')}", *_describe(child)]
    return "\n".join([*lines, _END])


def completions(name: str, program: click.Command) -> dict[str, str]:
    """Each shell's script, by its path in the package."""
    variable = f"_{name.upper().replace('-', '_')}_COMPLETE"
    scripts = {}
    for shell, path in _COMPLETIONS.items():
        kind = get_completion_class(shell)
        assert kind is not None
        scripts[path.format(name)] = kind(program, {}, name, variable).source()
    return scripts
