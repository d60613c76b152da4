"""The `mitmguard` command."""

import argparse

from guards import shipped


def main() -> None:
    parser = argparse.ArgumentParser(prog="mitmguard", description="A guard for LLM traffic, built on mitmproxy.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    commands.add_parser("addon", help='print the addon\'s path, for: mitmdump -s "$(mitmguard addon)"')
    parser.parse_args()
    print(shipped.ADDON)
