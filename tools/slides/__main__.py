"""Write a deck for each chapter: ``python -m tools.slides [CHAPTER ...]``."""

import argparse

from tools import BUILD, execute, settings
from tools.handouts import chosen
from tools.slides.build import build


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", help="the default is every chapter")
    parser.add_argument("--run", action="store_true", help="draw the sliders' missing frames")
    options = parser.parse_args()
    try:
        paths = chosen(options.chapters)
    except ValueError as error:
        parser.error(str(error))
    if options.run:
        try:
            execute.in_parallel(execute.executed, paths)
        except execute.ChapterError as error:
            parser.exit(1, f"{error}\n")
    if still := build(paths, BUILD / "slides"):
        print(
            f"Sliders are stills in: {', '.join(map(settings.number, still))}. To make them move,"
            " run `make book` first, or `make slides ARGS=--run`."
        )
    print(f"Open {(BUILD / 'slides' / 'index.html').as_uri()}")


if __name__ == "__main__":
    main()
