regdevd(8)

# NAME

regdevd - keep event time and the sessions with LCP controllers

# SYNOPSIS

*regdevd* [*--config* _FILE_] [*--check*]

# DESCRIPTION

*regdevd* holds what must outlive an IOC: the time scale of an event receiver,
and the write access and the settings of LCP controllers. Clients reach it over a
Unix socket. It runs in the foreground, and logs to the journal or to standard
error. A host without cards needs no kernel module.

The unit *regdevd.service* runs it as the user *regdevd*, in the group *regdev*,
with *CAP_SYS_TIME* as its only capability. Files that the configuration names
must be readable for that user.

# OPTIONS

*-c*, *--config* _FILE_
	The configuration; see *regdevd.conf*(5).

*--check*
	Test the configuration and touch nothing. A fault is reported with its file,
	line and likely fix.

*-h*, *--help*; *--version*
	Show the usage or the version.

# SIGNALS

*SIGHUP*
	Reload the configuration. If that fails, the running one stays.

*SIGTERM*, *SIGINT*
	Stop. After a prompt restart, the time has stayed valid and the controllers
	see the same client.

# EXIT STATUS

0 on success, 1 for a bad configuration or a failure to start, 2 for a bad
command line.

# ENVIRONMENT

*REGDEV_SOCKET*
	The clients' socket, instead of /run/regdev/socket.

# FILES

/etc/regdev/regdevd.conf
	The default configuration.

/var/lib/regdev
	The store, with the controllers' settings. Removing or purging the package
	keeps it.

# SEE ALSO

*regdevd.conf*(5), *regdevctl*(1), and the manual in /usr/share/doc/regdev/docs
