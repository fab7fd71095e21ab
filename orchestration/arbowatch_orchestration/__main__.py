"""``python -m arbowatch_orchestration`` is the ``arbowatch`` command."""

from arbowatch_orchestration.cli import main

if __name__ == "__main__":
    main()
