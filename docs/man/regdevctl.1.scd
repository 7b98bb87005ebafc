regdevctl(1)

# NAME

regdevctl - read, write and diagnose timing cards, register cards and LCP controllers

# SYNOPSIS

*regdevctl* _COMMAND_ [_ARGUMENT_]... [*--json*]

# DESCRIPTION

_DEV_ is a name in /dev/regdev (*evr0*, *evg0*, *card0*, *by-slot/3*),
*regdev*_N_, a path, or a controller's name. Numbers are decimal or *0x* hex. An
_ADDRESS_ counts bytes on a card and registers on a controller; on a timing card
it may be a register's name.

With *--json*, a command prints one JSON object a line. *regdevctl* _COMMAND_
*--help* shows examples.

# COMMANDS

*list*
	Show the cards and controllers with their state.

*read* _DEV_ _ADDRESS_ [*--count* _N_] [*--type* _T_] [*--bar* _N_] [*--big-endian*]
	Print _N_ adjacent registers, one a line. _T_ is *uint8* to *uint64*, *int8*
	to *int64*, *float32* or *float64*; the default is *uint32*.

*write* _DEV_ _ADDRESS_ _VALUE_ [*--mask* _M_] [*--type* _T_] [*--bar* _N_] [*--big-endian*]
	Write a register, or only its bits _M_. The exit status is 0 only when the
	write is done.

*dump* _DEV_ [_NAME_]... [*--all*]
	Show a timing card's registers by name, with their fields. No register whose
	read has an effect is touched. *--all* adds the members of arrays that are 0.

*events* _DEV_ _CODE_... [*--count* _N_] [*--from* _SEQ_]
	Print a receiver's events, or a card's interrupts by vector, starting now or
	at sequence number _SEQ_. Gaps are reported on standard error.

*send* _DEV_ _CODE_
	Send a software event: a generator to its link, a receiver to itself.

*time* [_DEV_] [*--wait* _SECONDS_] [*--validate* _SECONDS_ [*--step-back*]] [*--sync*]
	Show the time and explain its state. The exit status is 0 only if it is
	valid. *--wait* waits for that, and for the daemon. *--validate* accepts the
	time after a fault if it is that close to the system clock; with
	*--step-back*, even if it is before a time that was valid. *--sync* has the
	master broadcast now, in sync mode.

*pmem* *read*|*write* _DEV_ _FILE_ *--chip* _N_ *--block* _BYTES_ [*--offset* _N_] [*--length* _N_] [*--erase*]
	Copy a controller's flash or EEPROM to or from _FILE_. _BYTES_ is the chip's
	erase block. Flash needs *--erase*. What is written is read back and compared.

*top* [*--interval* _MS_] [*--count* _N_]
	A live view of cards, event rates, time, controllers and clients. *q* quits.

*doctor*
	Check module, nodes, permissions, link, time, daemon and controllers, and say
	what to do about each finding. Run it as the user who has the trouble.

# EXIT STATUS

*0*
	Done.

*1*
	Failed; the time is invalid; *doctor* found a problem.

*2*
	A mistake in the command line.

*3*
	No such card, controller or daemon, or it is offline.

*4*
	Not permitted. Timing cards and the daemon are for the group *regdev*.

# ENVIRONMENT

*REGDEV_SOCKET*
	The daemon's socket, instead of /run/regdev/socket.

*NO_COLOR*
	If set, there is no colour on a terminal either.

# SEE ALSO

*regdevd*(8), *regdev-ioc*(1), and the manual in /usr/share/doc/regdev/docs
