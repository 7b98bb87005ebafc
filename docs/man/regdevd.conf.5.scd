regdevd.conf(5)

# NAME

regdevd.conf - the configuration of regdevd

# DESCRIPTION

/etc/regdev/regdevd.conf has sections with _key_ = _value_ lines. Comments start
with *;* or *#*. Keys may be in any case, and values may be quoted. A time is in
seconds, or has one of the units *ns*, *us*, *ms*, *s* and *min*. An empty file is
valid. *regdevd --check* tests the file, and *systemctl reload regdevd* applies
it.

This page has the keys that most hosts need. All keys, with their ranges, are in
configuration.md and time.md in /usr/share/doc/regdev/docs.

# [daemon]

*state* = _FOLDER_
	Where the store is; /var/lib/regdev by default.

*socket_group* = _GROUP_
	Who may connect, and so write to controllers; *regdev* by default.

*log_level* = *error*|*warning*|*info*|*debug*
	*info* by default.

*metrics* = _PORT_|_HOST_:_PORT_
	Serve Prometheus metrics, on 127.0.0.1 unless a host is given. Off by default.

# [time]

Without this section the daemon keeps no time.

*receiver* = _DEV_
	The event receiver; *evr0* by default.

*generator* = _DEV_
	Makes this host the master, and sets that generator up.

*mode* = *direct*|*sync*
	*direct* takes the seconds from the link, as mrfioc2 does, and is the default.
	*sync* takes them from the master's UDP datagrams.

*reference* = *ntp*|*trusted*
	With *trusted*, the system clock is followed even if NTP has not synchronised
	it.

*recovery* = *automatic*|*manual*
	With *manual*, the time stays invalid after a fault until it is validated.

# [controller NAME]

*address* = _HOST_:_PORT_
	Required.

*up_secs* = _ADDRESS_
	The register in which the controller counts its seconds.

*resend* = *AfterCtlrRestart*|*AfterIOCRestart*|*Never*
	When stored settings are sent again; *AfterCtlrRestart* by default.

*read_only* = *yes*|*no*
	Never ask for write access.

*poll* = _TIME_
	The interval of polls; 0.2 s by default.

*offline_after* = _TIME_
	The silence after which the controller is offline; 5 s by default.

# EXAMPLE

```
[time]
receiver = evr0

[controller rf1]
address = 192.0.2.10:2005
up_secs = 0x10000
```

# SEE ALSO

*regdevd*(8), *regdevctl*(1)
