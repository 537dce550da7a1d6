"""Takes addresses and serial numbers out of a report."""

import re
from collections.abc import Collection, Iterable
from itertools import accumulate, groupby

from daq.instruments.probing.transcript import TranscriptEntry

_TOKEN = r"(?<![0-9A-Za-z.]){}(?![0-9A-Za-z]|\.[0-9])"
_ALWAYS = (
    r"(?<![\d.])\d{1,3}(?:\.\d{1,3}){3}(?![\d.]\d)",  # IPv4
    r"\b[0-9A-Fa-f]{2}(?:[:-][0-9A-Fa-f]{2}){5}\b",  # MAC
    r"\b[0-9A-Fa-f]{1,4}(?::[0-9A-Fa-f]{1,4}){7}\b|\b[23Ff][0-9A-Fa-f]{3}:[0-9A-Fa-f:]*:[0-9A-Fa-f:]+",  # IPv6
    r"(?<=\d{4}-)[0-9A-F]{6,8}(?=Mod\d|\b)",  # as in cDAQ9185-1A2B3C4Mod1
)
_LABELLED = re.compile(r"(?i)\b(?:serial(?: ?(?:number|no\.?))?|s/?n|u?id|host(?:name)?|ssid)[ :=#]+([\w.-]{3,})")
_IDENTITY = re.compile(r"(?m)^[A-Za-z][^,\r\n]{2,},[^,\r\n]*[A-Za-z][^,\r\n]*, *([^,\r\n]+),")  # maker, model, serial
_LONG_NUMBER = re.compile(r"(?<![\w.])(?=(?:[A-Za-z-]*\d){5})[\w-]+(?![\w.])")


class Redactor:
    """What it hides becomes zeros of the same length, so that the dialogue still replays."""

    def __init__(
        self, places: Iterable[str], entries: list[TranscriptEntry], identity_queries: Collection[str]
    ) -> None:
        """`places` are the resource, the host and the user's paths."""
        places = sorted(filter(None, places), key=len, reverse=True)
        self._places = re.compile("|".join(rf"(?<!\w){re.escape(place)}(?!\w)" for place in places) or "(?!)")
        secrets = sorted(_serial_numbers(entries, identity_queries), key=len, reverse=True)
        self._secrets = re.compile("|".join([*(_TOKEN.format(re.escape(each)) for each in secrets), *_ALWAYS]))

    def text(self, text: str) -> str:
        return self._secrets.sub(lambda match: re.sub(r"[0-9A-Za-z]", "0", match[0]), text)

    def message(self, text: str) -> str:
        return self.text(self._places.sub("<address>", text))

    def entries(self, entries: list[TranscriptEntry]) -> list[TranscriptEntry]:
        cleaned = []
        for kind, group in groupby(entries, lambda entry: entry.kind):
            run = list(group)
            if kind == "received":  # A serial number may have come in two pieces.
                whole, ends = self.text("".join(each.text for each in run)), accumulate(len(each.text) for each in run)
                texts = [whole[end - len(each.text) : end] for each, end in zip(run, ends, strict=True)]
            else:
                texts = [(self.message if kind == "failed" else self.text)(each.text) for each in run]
            cleaned += [
                each.model_copy(update={"text": text, "result": self._result(each.result)})
                for each, text in zip(run, texts, strict=True)
            ]
        return cleaned

    def _result(self, value: object) -> object:
        if isinstance(value, dict) and "array" not in value:
            return {self.text(key): self._result(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(self._result, value))
        return self.message(value) if isinstance(value, str) else value


def _serial_numbers(entries: list[TranscriptEntry], identity_queries: Collection[str]) -> set[str]:
    found, request = set(), ""
    for kind, group in groupby(entries, lambda entry: entry.kind):
        text = "".join(each.text for each in group)
        if kind == "received":
            found |= {*_LABELLED.findall(text), *_IDENTITY.findall(text.replace("\r", "\n"))}
            if request.strip().endswith(tuple(identity_queries)):
                fields = text.strip().split(",")
                found |= {fields[2]} if len(fields) > 3 else set(_LONG_NUMBER.findall(text))
        request = text if kind == "sent" else ""
    # Anything shorter, or with a decimal point, could as well be a reading.
    return {
        each.strip() for each in found if len(each.strip()) > 2 and not re.fullmatch(r"[+-]?\d*\.\d+", each.strip())
    }
