lcp-sim(1)

# NAME

lcp-sim - simulate LCP controllers

# SYNOPSIS

*lcp-sim* [_OPTION_]...

# DESCRIPTION

*lcp-sim* answers LCP requests on UDP as controllers do, and is strict about
them. It prints the controllers' addresses, then *ready*. Each has readings from
0x10000 (the first counts seconds), settings from 0x20000, triggers from 0x30000,
16 MiB of flash as chip 1 and 64 KiB of EEPROM as chip 2.

Lines on standard input inject faults, such as *restart*, *silence on* and *loss
0.2*, and look into a controller. Each is answered by a line of JSON. *--help*
lists them.

# OPTIONS

*--port* _N_
	The first UDP port; 2005 by default. 0 takes any free ones.

*--bind* _ADDRESS_
	Where to listen; 127.0.0.1 by default.

*--count* _N_
	How many controllers; 1 by default.

*--ro* _N_, *--wa* _N_, *--wo* _N_
	How many readings, settings and triggers; 6, 4 and 1 by default.

*--uptime* _N_
	The count of seconds at the start; 1000 by default.

*--still*
	No other reading moves.

*--stream*
	Accept requests to stream readings.

*--old-layout*
	Reply as older firmware does.

*--seed* _N_
	For random faults.

# SEE ALSO

*regdevd*(8), *regdevctl*(1)
