/* SPDX-License-Identifier: MIT */
#ifndef DAEMON_DAEMON_H
#define DAEMON_DAEMON_H

#include "daemon/config.h"

/* Runs until SIGTERM or SIGINT. Takes over @config, and reads @config_path again at SIGHUP. */
int daemon_run(const char *config_path, struct config *config, struct regdev_error *error);

#endif
