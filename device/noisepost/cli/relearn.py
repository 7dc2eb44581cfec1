"""`noisepost relearn`."""

import click

from noisepost.cli.output import json_option, print_json
from noisepost.cli.terminal_options import config_option
from noisepost.errors import InputError
from noisepost.terminal import state
from noisepost.terminal.config import Config
from noisepost.terminal.control import Question, ask
from noisepost.terminal.measuring.learning import FILE_NAME, Learning


@click.command("relearn")
@config_option
@json_option
def command(config: Config, as_json: bool) -> None:
    """Forget what was learnt of the site, after the terminal has moved.

    Reports and calibrations are kept. The service may be running.
    """
    if service := ask(config.state_dir, Question(relearn=True)):
        problems = service.health.problems if service.health else []
        failure = next((problem for problem in problems if FILE_NAME in problem), None)
    else:
        with state.own(config.state_dir):
            learning = Learning(config)
            learning.reset()
            failure = learning.save_problem
    if failure:
        raise InputError(failure)
    if as_json:
        print_json({"terminal": config.terminal, "history_s": 0})
    else:
        click.echo(f"{config.terminal} has forgotten its site, and learns it afresh from the next report on.")
