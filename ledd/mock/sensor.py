"""The board's light sensor, as the files of an IIO device."""

import os

FIRST_LUX = 100.0


def directory_of(board_directory: str) -> str:
    return os.path.join(board_directory, "sensor")


def set_lux(board_directory: str, lux: object) -> None:
    os.makedirs(directory := directory_of(board_directory), exist_ok=True)
    with open(f"{directory}/new", "w", encoding="utf-8") as file:
        print(lux, file=file)
    os.replace(f"{directory}/new", f"{directory}/in_illuminance_input")
