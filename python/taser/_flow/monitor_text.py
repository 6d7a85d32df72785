# SPDX-License-Identifier: GPL-3.0-or-later
"""The link monitor's panes of text, which also show what does not arrive."""

from __future__ import annotations

import collections
import time
from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtWidgets

from .python_block import PythonBlock

ALARM_STYLE = "color: #c00000; font-weight: bold"
_LINES_OF_TEXT = 200
_LONGEST_LINE = 200
_QUIET_SECONDS = 3


class UserLog:
    """One user's latest packets, for Qt's thread, which alone may touch the window."""

    def __init__(self) -> None:
        self.lines = collections.deque[str](maxlen=_LINES_OF_TEXT)
        self.received = self.lost = 0
        self.heard_at = time.monotonic()
        self._next: tuple[Any, int] = None, 0

    def add(self, data: bytes, run: Any, sequence: Any) -> None:
        if isinstance(sequence, int):
            if run == self._next[0] and (missing := sequence - self._next[1]) > 0:
                self.lost += missing
                self.lines.append(f"[{missing} lost]")
            self._next = run, sequence + 1
        text = data.decode(errors="replace").rstrip("\r\n")
        self.lines.append("".join(c if c.isprintable() else "." for c in text))
        self.received, self.heard_at = self.received + 1, time.monotonic()


class Inbox(PythonBlock, gr.basic_block):
    def __init__(self, users: int) -> None:
        super().__init__("link_monitor_text", None, None)
        self.logs = [UserLog() for _ in range(users)]
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.take)

    def take(self, pdu: Any) -> None:
        if not (pmt.is_pdu(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            return
        user, run, sequence = (
            pmt.to_python(pmt.dict_ref(pmt.car(pdu), pmt.intern(key), pmt.PMT_NIL))
            for key in ("user", "run", "sequence")
        )
        if (user or 0) in range(len(self.logs)):
            start = bytes(pmt.u8vector_elements(pmt.cdr(pdu))[:_LONGEST_LINE])
            self.logs[int(user or 0)].add(start, run, sequence)


class TextPane(QtWidgets.QWidget):
    def __init__(self, user: int, log: UserLog) -> None:
        super().__init__()
        self._log, self._state, self._text = log, QtWidgets.QLabel(), QtWidgets.QPlainTextEdit()
        self._state.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self._text.setReadOnly(True)
        self._text.setMaximumBlockCount(_LINES_OF_TEXT)
        self._text.setPlaceholderText(f"Nothing from user {user} yet")
        self._text.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._text.setMinimumSize(90, 100)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._state)
        column.addWidget(self._text)

    def refresh(self) -> None:
        log = self._log
        for _ in range(len(log.lines)):
            self._text.appendPlainText(log.lines.popleft())
        silence = time.monotonic() - log.heard_at
        is_quiet = silence > _QUIET_SECONDS
        counts = f"{log.received} received, {log.lost} lost"
        self._state.setText(f"Nothing for {silence:.0f} s" if is_quiet else counts)
        self._state.setStyleSheet(ALARM_STYLE if is_quiet else "")
        self._text.setStyleSheet("color: #808080; background: #eeeeee" if is_quiet else "")
