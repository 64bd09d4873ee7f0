"""Chapters as notebooks: export them, and run them through papermill."""

from clolib.runner.chapters import describe_chapters as describe_chapters
from clolib.runner.chapters import run_chapter as run_chapter
