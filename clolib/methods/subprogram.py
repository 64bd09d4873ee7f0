"""Downloaded chapters import `SubProgram` from here. It lives with the paper's programs."""

from clolib.methods.paper.subprogram import SubProgram as SubProgram
