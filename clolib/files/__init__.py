"""Users' files: tapes and deal files in, selections out."""

from clolib.files.deal_file import DealFile, read_deal
from clolib.files.ledger import Tape
from clolib.files.tape import read_tape

__all__ = ["DealFile", "Tape", "read_deal", "read_tape"]
