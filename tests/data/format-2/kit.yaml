format_version: 1
name: Fixture kit
units: keysight
open: {delay: 30 ps, c: [50, 0, 0, 0]}
short: {delay: 32 ps}
load: {resistance: 50 ohm}
thru: {delay: 0 ps}
