"""How files are understood, and what their days still lack."""

import gc

import typer

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import Edition, Files, ParameterFile, Report, ReportOption, read_rulebook
from makewhole.terminal import progress


@takes_file_options("skip_bad")
def inspect(
    files: Files,
    style: ReportOption = Report.table,
    edition: Edition = None,
    parameters: ParameterFile = None,
    *,
    file_options: FileOptions,
) -> None:
    """Say what each file is taken for, how it is read, and what each day still lacks.

    Start here with your own files. The exit status is 1 if a file or a line cannot be used.
    """
    gc.disable()  # as in `settle`
    from makewhole.commands.files.findings import day_findings, findings_document, print_findings
    from makewhole.printing import print_json
    from streams.sources.inspection import inspect_files

    rulebook, reading = read_rulebook(edition, parameters), file_options.reading()
    with progress("Reading") as show:
        reading.progress = lambda events: show(f"{events:,} events")
        inspection = inspect_files(files, reading)
        days = day_findings(inspection.book, rulebook)
    if style is Report.json:
        print_json(findings_document(inspection, days))
    else:
        print_findings(inspection, days)
    if any(file.account.refusal or file.bad_lines for file in inspection.files):
        raise typer.Exit(1)
