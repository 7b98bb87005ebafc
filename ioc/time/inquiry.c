// SPDX-License-Identifier: MIT
#include "ioc/time/inquiry.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <errlog.h>
#include <regdev/client.h>

#include "ioc/common/worker.h"
#include "ioc/time/provider.h"

#define INTERVAL_SECONDS 1.0
#define TIMEOUT_MS 3000

static struct {
	epicsMutexId lock; /* for the next four */
	json_t *status;
	struct regdev_error problem;
	ELLLIST errands;
	void (*deferred)(json_t *status);
	IOSCANPVT changes;
	struct worker worker;
} inquiry;

json_t *inquiry_ask(struct regdev_error *error)
{
	json_t *status;
	char *text;

	if (regdev_call(NULL, "time.status", NULL, TIMEOUT_MS, &text, error))
		return NULL;
	status = json_loads(text, 0, NULL);
	free(text);
	if (!status)
		regdev_fail(error, -EPROTO, "regdevd's answer is not JSON");
	return status;
}

static int check_receiver(const json_t *status, struct regdev_error *error)
{
	const char *theirs = json_string_value(json_object_get(status, "receiver_alias"));
	char ours[REGDEV_NAME_SIZE];

	if (!theirs || !theirs[0] || !provider_alias(ours) || !strcmp(ours, theirs))
		return 0;
	return regdev_fail(
		error, -EXDEV,
		"this IOC has its time from %s, but regdevd keeps that of %s; change one, or set REGDEV_SOCKET",
		ours, theirs);
}

/* Asks, and makes the answer the latest. */
static void refresh(void)
{
	struct regdev_error problem = { 0 };
	json_t *status = inquiry_ask(&problem), *earlier;
	void (*deferred)(json_t * status) = NULL;
	bool is_news;

	if (status && check_receiver(status, &problem)) {
		json_decref(status);
		status = NULL;
	}
	epicsMutexMustLock(inquiry.lock);
	is_news = problem.code != inquiry.problem.code;
	earlier = inquiry.status;
	inquiry.status = status;
	inquiry.problem = problem;
	if (status) {
		deferred = inquiry.deferred;
		inquiry.deferred = NULL;
	}
	epicsMutexUnlock(inquiry.lock);
	json_decref(earlier);
	if (is_news && problem.code)
		errlogPrintf("regdevTime: %s\n", problem.message);
	if (deferred)
		deferred(status);
	scanIoRequest(inquiry.changes);
}

static struct errand *next_errand(void)
{
	ELLNODE *node;

	epicsMutexMustLock(inquiry.lock);
	node = ellGet(&inquiry.errands);
	epicsMutexUnlock(inquiry.lock);
	return (struct errand *)node;
}

static void run(void *unused)
{
	while (!worker_must_stop(&inquiry.worker)) {
		struct errand *errand;

		refresh();
		errand = next_errand();
		if (!errand) {
			worker_sleep(&inquiry.worker, INTERVAL_SECONDS);
			continue;
		}
		errand->outcome = inquiry.problem;
		if (!errand->outcome.code)
			regdev_call(NULL, errand->command, errand->arguments, TIMEOUT_MS, NULL,
				    &errand->outcome);
		errand->done(errand);
	}
}

void inquiry_start(void)
{
	if (inquiry.lock)
		return;
	inquiry.lock = epicsMutexMustCreate();
	regdev_fail(&inquiry.problem, -EINPROGRESS, "regdevd has not answered yet");
	scanIoInit(&inquiry.changes);
	worker_start(&inquiry.worker, "regdevTimeAsk", epicsThreadPriorityLow, run, NULL);
}

IOSCANPVT inquiry_changes(void)
{
	return inquiry.changes;
}

json_t *inquiry_status(struct regdev_error *error)
{
	json_t *status;

	epicsMutexMustLock(inquiry.lock);
	status = json_incref(inquiry.status);
	*error = inquiry.problem;
	epicsMutexUnlock(inquiry.lock);
	return status;
}

void inquiry_send(struct errand *errand)
{
	epicsMutexMustLock(inquiry.lock);
	ellAdd(&inquiry.errands, &errand->node);
	epicsMutexUnlock(inquiry.lock);
	worker_wake(&inquiry.worker);
}

void inquiry_defer(void (*check)(json_t *status))
{
	epicsMutexMustLock(inquiry.lock);
	inquiry.deferred = check;
	epicsMutexUnlock(inquiry.lock);
}
