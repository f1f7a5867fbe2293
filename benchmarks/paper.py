"""Rebuilds the paper's experiments. See docs/paper.md."""

from paper.command import main

if __name__ == "__main__":
    main()
