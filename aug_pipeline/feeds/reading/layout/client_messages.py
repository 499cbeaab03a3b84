"""What database clients print among the rows of an export: errors, row counts and ordinary sign-offs.

Each pattern is for a line's cells joined by spaces, so the commas of a message may be gone.
"""

import re
from functools import lru_cache

from aug_pipeline.problems import InputError, Problem

LONGEST_LINE_QUOTED = 200
# Marks that only a program writes, so they count anywhere in a line. Polars uses this pattern too: no lookaround.
ERROR_CODE = "|".join(
    (
        r"(?:ORA|TNS|PLS)-\d{5}|SP2-\d{4}",  # Oracle
        r"Msg \d+,? +Level (?:1[1-9]|2\d)|Sqlcmd: Error|HResult 0x|(?:TCP|Pipes|Memory) Provider:",  # SQL Server
        r"SQL(?:STATE|State) ?[=:\[] ?(?:0[3-9A-Z]|[1-9A-Z])|SQLCODE ?[=:] ?-\d",  # ODBC: 00 to 02 are no error
        r"(?:ERROR|FATAL|PANIC|FAILED): +\S|(?:psql|pg_dump|mysqldump): (?:error|Error|Got error)",  # PostgreSQL, Hive
        r"ERROR \d+(?:-\d+| \(\w{5}\))?(?: at line \d+)?:|ERROR at line \d",  # MySQL, SAS and Oracle
        r"(?:SQL\d{4,5}[NC]|DB2\d{4}E|CLI\d{4}E)\b",  # DB2
        r"\*\*\* +(?:Failure|Error|CLI error)|\(return code\) = (?:[5-9]|[1-9]\d)",  # Teradata: 4 is a warning
        r"\d{6} \(\w{5}\): ",  # Snowflake
        r"[a-z]\.[A-Z]\w*(?:Exception|Error)\b|[a-zA-Z](?:Exception|Error): |Exception in thread",  # Java and Python
        r"Traceback \(most recent|\d:\d\d\S{0,20} +\[?(?:ERROR|FATAL|SEVERE)\b",  # and their logs
    )
)
_JOB = r"(?:query|statement|export|extract|job|task|stage|batch|command|transaction|session|process|execution|unload)"
_ENDED = r"(?:cancell?ed|aborted|failed|killed|terminated|interrupted|timed out|rolled back)"
# Words that mean an error only in a line that is not data. A footnote on "meter errors" has none of them.
_ERROR_WORDS = re.compile(
    "|".join(
        (
            r"^\W*(?:[\w.-]+: |(?:sql|fatal|odbc|database|internal|i/o) )?(?:error|fatal|failed|failure|exception)"
            r"(?: ?[:!\[(]|\W*$| -?\d+(?:[:\]]|$)| code\b| = | in (?:query|sql)| (?:while|when|during|occurred|to)\b"
            r"| (?:read|writ|fetch|execut|convert|retriev|connect)ing\b)",
            rf"^\W*(?:{_ENDED}|segmentation fault|bus error)(?:\W*$|: | by (?:the )?(?:user|signal)| \(core)|^\^C",
            rf"\b{_JOB} (?:[\w.#-]{{0,40}}\d )?(?:was |has |has been |is )?{_ENDED}|\bcancel+ing (?:statement|query)",
            r"\bconnection (?:to \S+ )?(?:was |has been |is )?"
            r"(?:lost|reset|closed by|refused|broken|timed out|forcibly)",
            r"\b(?:lost|terminating|closed the) connection|\bserver has gone away|\blink failure",
            r"\bbroken pipe\W*$|\bSSL SYSCALL|\bunexpected EOF",
            r"\btimeout (?:expired|exceeded)|\bout of memory|\bno space left|\bdisk (?:is )?full|\bquota exceeded",
            r"\berror (?:has )?occurred (?:while|on the current)|\ban? (?:\w+ )?error (?:has )?occurred\W*$",
            r"\btransport-level error|\berror encountered|\bdeadlock|\bpermission denied",
            rf"\b{_JOB} (?:completed|finished|ended) with errors|\bstopped processing this step",
            r"\bcancel request sent|\bRetLimit exceeded|\bexit(?:ed with)? (?:code|status):? [1-9]",
        )
    ),
    re.IGNORECASE,
)
_ERROR_CODE = re.compile(ERROR_CODE)
# A password that will soon expire, or a mistyped setting, is reported before the query starts and does not stop it.
_HARMLESS_AT_THE_START = re.compile(r"ORA-280(?:02|11|98)|SP2-\d{4}")

_COUNT, _ROWS, _TIME = r"(no|\d[\d,. ]*)", r"(?:row|record)(?:s|\(s\))?", r"[\d:., ]+ ?(?:ms|s|secs?|seconds?)?"
_ROW_COUNT = re.compile(
    "|".join(
        (
            rf"\(?{_COUNT} {_ROWS}(?: (?:selected|affected|exported|returned|copied|fetched|produced|in set))?"
            rf"(?:,? (?:with )?\d+ warning[a-z ]*)?\.?\)?(?: \({_TIME}\)| Time Elapsed: {_TIME})?",
            rf"(?:Time taken: {_TIME},? )?Fetched:? {_COUNT} {_ROWS}(?: in {_TIME})?",
            rf"(?:COPY|Number of rows exported:) {_COUNT}",
            rf"\*\*\* Query completed\. {_COUNT} {_ROWS} found\..*",
        )
    ),
    re.IGNORECASE,
)
_SIGN_OFF = re.compile(
    "|".join(
        (
            rf"(?:Completion time|Elapsed|Time|Time taken|Time Elapsed|Total execution time): \d[\dT:.,+Z ()-]*"
            rf"(?:(?:ms|s|secs?|seconds?)(?: \({_TIME}\))?)?",
            r"(?:Commands?|Command\(s\)|PL/SQL procedure) (?:completed successfully|successfully completed)\.",
            r"Changed (?:database context|language setting) to \S+|Msg \d+,? Level (?:\d|10),? State .*",
            rf"SQL Server (?:Execution Times|parse and compile time):|CPU time = {_TIME},? elapsed time = {_TIME}\.",
            r"Starting copy\.+|Network packet size \(bytes\): \d+|Clock Time \(ms\.\) Total.*",
            r"\d+ rows successfully bulk-copied to host-file\. Total received: \d+",
            r"(?:SQL> ?)+(?:spool (?:off|out)|exit|quit|set [\w ]+)?;?|Commit complete\.|Session altered\.",
            r"Disconnected from Oracle .*|Version \d+(?:\.\d+){4}|With the Partitioning.*",
            r"COMMIT|OK|Bye|Goodbye!|Query OK,? \d+ rows? affected.*|Closing: \d+: jdbc:\S+",
            r"DB2\d{4}I .*|SQL310[45]N The Export utility (?:is beginning|has finished) .*",
            r"\*\*\* (?:Total elapsed time was .*|You are now logged off.*|Exiting BTEQ\.*|RC \(return code\) = 0)",
            r"\.(?:LOGOFF|QUIT|EXIT|EXPORT RESET)(?: 0)?;?",
            r"NOTE: (?:There were \d+ observations read from|\d+ records were written to).*",
            r"NOTE: (?:DATA|PROCEDURE) \w+ used.*",
            rf"(?:real|(?:user |system )?cpu) time {_TIME}|\d+ records created in \S+ from \S+",
        )
    ),
    re.IGNORECASE,
)


def _single_spaced(line: str) -> str:
    return " ".join(line.split())


def stated_row_count(line: str) -> int | None:
    """The number in a line such as "(3 rows affected)", or None if the line is not a count."""
    found = _ROW_COUNT.fullmatch(_single_spaced(line))
    return int(re.sub(r"\D", "", "".join(found.groups(""))) or 0) if found else None


def is_sign_off(line: str) -> bool:
    return bool(_SIGN_OFF.fullmatch(_single_spaced(line)))


def has_error_code(text: str) -> bool:
    return bool(_ERROR_CODE.search(text)) and not is_sign_off(text)


@lru_cache(maxsize=64)  # a spool repeats its header on every page
def is_error(line: str) -> bool:
    """Whether a line that is not data reports an error."""
    return has_error_code(line) or bool(_ERROR_WORDS.search(_single_spaced(line)))


def is_error_above_header(line: str) -> bool:
    """An error can come first, because a client writes it at once but holds rows back. Titles may say anything, so
    only a code counts."""
    return has_error_code(line) and not _HARMLESS_AT_THE_START.search(line)


def quoted(lines: list[str]) -> str:
    return ", ".join(
        repr(line if len(line) <= LONGEST_LINE_QUOTED else f"{line[:LONGEST_LINE_QUOTED]}…") for line in lines
    )


def failed_export(source: str, row: int, lines: list[str]) -> InputError:
    cause = f"is an error from the program that wrote the file, so rows are probably missing: {quoted(lines)}."
    return InputError(Problem(f"{cause} Mend its cause, and export the file again.", source, row))
