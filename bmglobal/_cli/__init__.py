"""Start the ``bmglobal`` command. commands.py lists the commands, each of which has a file.

Until `main` has begun, Ctrl-C ends in a traceback. So this file imports nothing at its top, and nor
does the package's own ``__init__.py`` import anything slow.
"""


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and give its exit code. docs/commands.md lists those.

    Without ``arguments`` the process is the command: they come from ``sys.argv``, and Ctrl-C and
    the standard streams are taken over for good.
    """
    if arguments is not None:
        from bmglobal._cli import failures

        return failures.run_and_report(arguments)
    try:
        from bmglobal._cli import process

        process.take_over()
    except KeyboardInterrupt:
        import os

        os._exit(130)  # Nothing has been done yet, and nothing would handle a second Ctrl-C.
    return process.run()
