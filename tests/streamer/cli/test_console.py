import sys

from streamer.cli.console import progress, say


def test_a_message_is_one_line_of_plain_text(capsys):
    say("[red]двор\x1b[2J\nerror: forged \udcff")
    assert capsys.readouterr() == ("", "[red]двор\\x1b[2J\\nerror: forged \\udcff\n")


def test_progress_is_drawn_only_on_a_terminal(capsys, monkeypatch):
    assert list(progress("abc", 3, "work")) == ["a", "b", "c"]
    assert capsys.readouterr() == ("", "")

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert list(progress("abc", 3, "[/bold]")) == ["a", "b", "c"]
    out, err = capsys.readouterr()
    assert (out, "[/bold]" in err, "3/3" in err) == ("", True, True)
