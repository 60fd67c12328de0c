"""Tells by its name a channel that is no electrode, whatever unit the file gives it."""

import re

#: Depth electrodes are named after their targets, so ACC1, DC1 and TEMP1 may well be electrodes.
_WORDS = (
    "trig|triggers?|trg|status|sti(?= )|stim ?trak|sync|ttl|"
    "(?:event )?markers?|mkr|events?|annotations?|"
    "din|dout|digital|dig ?in|counter|packet ?counter|battery|"
    "aux|auxiliary|adc|ainp|analog|"
    "accel|accelerometer|acc(?=[ _]?[xyz]$)|gyro|gyroscope|"
    "photic|photodiode|audio|microphone|pleth|spo2|sao2|osat|resp|respiration|airflow|snore"
)
# A prefix is the signal's type or the amplifier's port, as in "POL TRIG" and "A-AUX1".
_NO_ELECTRODE = re.compile(
    rf"(?:\w{{1,5}}[ _-])?(?:{_WORDS})"
    r"(?:[ _-]?(?:channel|ch|in|input|out|line|[xyz]))?[ _-]*[0-9]*[+-]?",
    re.IGNORECASE,
)


def is_no_electrode(name: str) -> bool:
    return bool(_NO_ELECTRODE.fullmatch(name.strip()))
