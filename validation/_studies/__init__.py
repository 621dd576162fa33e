"""One folder for each study, named as its command is. The registry finds every folder here.

settings.py  `Settings`, which declares each option with its default, limits and help
compute.py   the result, and `run(study)`, which gives it from the jobs; `load` needs no more
words.py     the result as a `Document`, for the terminal and the report
figures.py   its plots, and the charts of its report
api.py       the public function
command.py   what the command does with the result

`--help` reads settings.py and command.py, so they import nothing heavy until they run.
`_playing` is no study: it plays a log's days, for `replay` and `design`.
Nor is `_released`, which holds what only the folders of earlier releases need.
"""
