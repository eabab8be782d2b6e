"""The entry point of `procure` and of `python -m procure_ray`."""

import signal
import sys


def main() -> None:
    try:
        # Imported here, so that Ctrl-C in the first moments is as quiet as later on.
        from procure_ray import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
