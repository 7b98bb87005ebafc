/* SPDX-License-Identifier: MIT */
/* The [time] section, and the rates that follow from it. docs/time.md describes each key. */
#ifndef DAEMON_TIME_SETTINGS_H
#define DAEMON_TIME_SETTINGS_H

#include "daemon/config.h"
#include "daemon/time/datagram.h"

#define TIME_MAX_ADDRESSES 256
#define TIME_NAME_SIZE 256

#define CODE_HEARTBEAT 0x7a
#define CODE_TICK 0x7c
#define CODE_SYNC 0x7d
/* The generator's counter that can drive the tick's bit of the distributed bus. */
#define BUS_COUNTER 4

enum time_mode {
	MODE_DIRECT,
	MODE_SYNC,
};

enum reference_kind {
	REFERENCE_NTP,
	REFERENCE_TRUSTED,
};

enum recovery_kind {
	RECOVERY_AUTOMATIC,
	RECOVERY_MANUAL,
};

enum steer {
	STEER_SCALE,
	STEER_PERIOD,
	STEER_DIVIDER,
	STEER_PROGRAM,
};

struct address_list {
	uint32_t count;
	uint32_t addresses[TIME_MAX_ADDRESSES]; /* IPv4, in host order */
};

struct time_settings {
	char receiver[TIME_NAME_SIZE];
	char generator[TIME_NAME_SIZE]; /* empty on a slave */
	enum time_mode mode;

	int64_t event_clock_hz; /* 0: as the card is set */
	uint32_t synthesiser; /* 0: a known word for the event clock */
	enum regdev_tick_source tick_source;
	int64_t tick_hz; /* 0: the event clock */
	int64_t sync_rate_ns;
	uint32_t sync_code;
	bool heartbeat;
	uint32_t first_counter;

	enum reference_kind reference;
	enum steer steer;
	char program[TIME_NAME_SIZE];
	int64_t lock_limit_ns;

	int64_t tolerance_ns;
	int64_t max_error_ns;
	int64_t lease_ns;
	enum recovery_kind recovery;
	int64_t recovery_tolerance_ns;

	char interface[16];
	struct address_list addresses;
	uint16_t master_port;
	uint16_t slave_port;
	int64_t time_out_ns;
	struct datagram_key key;
};

/* What the settings come to at one event clock. All is nominal. */
struct rates {
	uint32_t event_clock_hz;
	uint32_t tick_cycles; /* of the event clock */
	uint64_t tick_ns_num;
	uint32_t tick_ns_den;
	uint32_t period_ticks;
	int64_t period_ns;
};

extern const struct config_schema time_schema;
extern const char *const mode_names[], *const steer_names[];

/* Copies @section, fills in the defaults that depend on other keys, and checks the whole. */
int settings_read(const struct config_section *section, struct time_settings *settings,
		  struct regdev_error *error);
int settings_rates(const struct time_settings *settings, uint32_t event_clock_hz,
		   struct rates *rates, struct regdev_error *error);

static inline bool is_master(const struct time_settings *settings)
{
	return settings->generator[0];
}

static inline double rates_tick_ns(const struct rates *rates)
{
	return (double)rates->tick_ns_num / rates->tick_ns_den;
}

/* The generator's divider for the sync event. */
static inline double rates_period_cycles(const struct rates *rates)
{
	return (double)rates->tick_cycles * rates->period_ns / rates_tick_ns(rates);
}

#endif
