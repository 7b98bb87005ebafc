regdev-ioc(1)

# NAME

regdev-ioc - EPICS IOC for register cards, timing cards and LCP controllers

# SYNOPSIS

*regdev-ioc* [_SCRIPT_]

*regdev-ioc* *--help*|*--version*

# DESCRIPTION

*regdev-ioc* has the records of EPICS Base and regdev's device support, with
their definitions loaded. It runs the iocsh commands in _SCRIPT_, then those on
standard input, and exits when that ends. It serves Channel Access, and pvAccess
if its Base had QSRV.

It may be restarted at any time, and starts while cards, daemon or controllers
are absent. Its user must be in the group *regdev*.

# COMMANDS

Beside those of Base, PSI regDev, EventTime and drvFGPDB, before *iocInit*:

*regdevCardConfigure*(_name_, _DEV_[, _bar_, _offset_, _size_, _flags_])
	A window onto a card, for records with the DTYP *regDev*.

*regdevLcpConfigure*(_name_, _controller_)
	The registers of one of the daemon's controllers, likewise.

*regdevLcpParameters*(_port_, _controller_)
	The same controller's parameters by name, for autoparam records.

*regdevTimeConfigure*(_DEV_)
	Stamp records with that receiver's time.

# ENVIRONMENT

*REGDEV_SOCKET*
	The daemon's socket, instead of /run/regdev/socket.

*REGDEV_DB*
	Set by the IOC to the folder of its databases, which *dbLoadRecords* also
	searches.

# FILES

/usr/share/regdev/db, /usr/share/regdev/displays
	Databases, and displays for Phoebus.

# SEE ALSO

*regdevd*(8), *regdevctl*(1), and the manual in /usr/share/doc/regdev/docs
