/* SPDX-License-Identifier: MIT */
/*
 * The master's promise in sync mode: when each of a few periods starts, and how long it lasts.
 * What has been promised never changes, so all hosts that know a period stamp it alike.
 */
#ifndef DAEMON_TIME_SCHEDULE_H
#define DAEMON_TIME_SCHEDULE_H

#include <linux/regdev.h>
#include <stdbool.h>
#include <stdint.h>

/* Periods promised beyond the present one: more than a slave waits for a broadcast. */
#define SCHEDULE_LEAD 5
/* It also holds the present period and two before it, for events that are read late. */
#define SCHEDULE_SIZE (SCHEDULE_LEAD + 3)

struct schedule {
	int64_t start_ns; /* of @first_period */
	uint32_t first_period;
	uint32_t count; /* 0: there is no schedule */
	uint32_t period_ticks;
	int64_t length_ns[SCHEDULE_SIZE];
};

bool schedule_covers(const struct schedule *schedule, uint32_t period);
/* The first period that is not promised yet. */
uint32_t schedule_end(const struct schedule *schedule);
/* @period must be covered, or be the end. */
int64_t schedule_start_ns(const struct schedule *schedule, uint32_t period);
/* The mean length of its periods, of which it must have some. */
double schedule_mean_ns(const struct schedule *schedule);
/* Promises one more period, and forgets the oldest if there is no room. */
void schedule_append(struct schedule *schedule, int64_t length_ns);
/* Whether the two stamp alike in all periods that both cover. */
bool schedule_agrees(const struct schedule *a, const struct schedule *b);
/* Whether it is within the limits of struct regdev_segment, and its sums cannot overflow. */
bool schedule_is_sane(const struct schedule *schedule);

void schedule_to_scale(const struct schedule *schedule, struct regdev_scale *scale);
/* Gives an empty schedule unless the segments are as schedule_to_scale() writes them. */
struct schedule schedule_from_scale(const struct regdev_scale *scale);

#endif
