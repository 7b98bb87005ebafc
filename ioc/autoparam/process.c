// SPDX-License-Identifier: MIT
/* The record's side: processing, alarms, and outputs that follow or are judged. */
#include "core.h"

#include <dbAccess.h>
#include <dbEvent.h>
#include <recGbl.h>
#include <recSup.h>

#include "ioc/common/post.h"

#define NO_VALUE (-1)

static const epicsEnum16 status_alarms[] = {
	[AUTOPARAM_TIMEOUT] = TIMEOUT_ALARM,
	[AUTOPARAM_OVERFLOW] = HW_LIMIT_ALARM,
	[AUTOPARAM_DISCONNECTED] = COMM_ALARM,
	[AUTOPARAM_DISABLED] = DISABLE_ALARM,
};

static struct ap_alarm alarm_of(const struct ap_binding *binding,
				const struct autoparam_quality *quality)
{
	epicsEnum16 general = binding->is_output ? WRITE_ALARM : READ_ALARM;
	struct ap_alarm alarm = { general, NO_ALARM };

	if (quality->status != AUTOPARAM_SUCCESS) {
		alarm.severity = INVALID_ALARM;
		if (quality->status < NELEMENTS(status_alarms) && status_alarms[quality->status])
			alarm.status = status_alarms[quality->status];
	}
	if (quality->alarm)
		alarm.status = quality->alarm < ALARM_NSTATUS ? quality->alarm : general;
	if (quality->severity)
		alarm.severity = quality->severity < ALARM_NSEV ? quality->severity : INVALID_ALARM;
	return alarm;
}

static void raise_alarm(struct ap_binding *binding, const struct autoparam_quality *quality)
{
	struct ap_alarm alarm = alarm_of(binding, quality);

	/* Base 7.0.8 keeps the last alarm's message. */
	if (!binding->record->nsev)
		binding->record->namsg[0] = '\0';
	if (alarm.severity)
		recGblSetSevrMsg(binding->record, alarm.status, alarm.severity, "%.*s",
				 (int)sizeof(quality->message), quality->message);
}

static void stamp(dbCommon *record, const struct autoparam_quality *quality)
{
	if (record->tse != epicsTimeEventDeviceTime)
		return;
	if (quality->time.secPastEpoch)
		record->time = quality->time;
	else
		epicsTimeGetCurrent(&record->time);
}

/* An alarm on an output that can be taken back without processing it. */
static void raise_verdict(struct ap_binding *binding, const struct autoparam_quality *quality)
{
	dbCommon *record = binding->record;

	binding->own_alarm = (struct ap_alarm){ record->nsta, record->nsev };
	raise_alarm(binding, quality);
	binding->shown_alarm = (struct ap_alarm){ record->nsta, record->nsev };
}

/* Changes an idle output's alarm. Processing it would fire its forward link. */
static void post_verdict(struct ap_binding *binding, const struct autoparam_quality *quality)
{
	dbCommon *record = binding->record;
	struct ap_alarm own = { record->stat, record->sevr };

	if (own.status == binding->shown_alarm.status &&
	    own.severity == binding->shown_alarm.severity)
		own = binding->own_alarm;
	if (own.status == DISABLE_ALARM)
		return;
	record->nsta = own.status;
	record->nsev = own.severity;
	record->namsg[0] = '\0';
	raise_verdict(binding, quality);
	if (record->nsta == record->stat && record->nsev == record->sevr)
		recGblResetAlarms(record); /* only the message can differ; the time stamp stays */
	else if (post_begin(record, record->nsta, record->nsev))
		db_post_events(record, NULL, DBE_ALARM);
}

static long show_input(struct ap_binding *binding, const struct ap_sample *sample)
{
	raise_alarm(binding, &sample->quality);
	stamp(binding->record, &sample->quality);
	return sample->value.defined ? binding->record_type->load(binding, &sample->value) :
				       NO_VALUE;
}

static void hold(struct ap_binding *binding, const struct ap_value *value)
{
	binding->state = AP_SETPOINT_HELD;
	if (!ap_is_array(binding->type))
		ap_value_assign(&binding->setpoint, value);
}

static long load_output(struct ap_binding *binding, const struct ap_value *value)
{
	hold(binding, value);
	binding->record->udf = FALSE;
	return binding->record_type->load(binding, value);
}

/* Autosave may have replaced VAL since the initial read, and a review would not see that. */
void ap_show_setpoint(struct ap_binding *binding)
{
	if (binding->state == AP_SETPOINT_HELD)
		load_output(binding, &binding->setpoint);
}

bool ap_reload(struct ap_binding *binding, long *result)
{
	struct ap_value value = { 0 };
	bool found = ap_read_initial(binding, &value);

	if (found)
		*result = load_output(binding, &value);
	ap_value_clear(&value);
	return found;
}

/* An output that follows its variable shows the truth by itself. */
static struct autoparam_setpoint judge(struct ap_binding *binding)
{
	struct ap_variable *variable = binding->variable;
	struct autoparam_setpoint setpoint = {
		.defined = binding->state == AP_SETPOINT_HELD,
		.mask = binding->mask,
	};

	if (!variable || !variable->public.driver->config.review || !ap_is_number(binding->type) ||
	    binding->subscriptions)
		return setpoint;
	if (binding->type == AUTOPARAM_FLOAT64)
		setpoint.real = binding->setpoint.real;
	else
		setpoint.integer = binding->setpoint.integer;
	setpoint.variable = &variable->public;
	autoparam_lock(variable->public.driver);
	setpoint.has_input = (binding->mask & ~variable->input_mask) == 0;
	variable->public.driver->config.review(&setpoint);
	autoparam_unlock(variable->public.driver);
	return setpoint;
}

static void settle_write(struct ap_binding *binding)
{
	const struct autoparam_request *request = &binding->request.public;
	long unused;

	stamp(binding->record, &request->quality);
	if (request->quality.status != AUTOPARAM_SUCCESS) {
		binding->state = AP_SETPOINT_REFUSED;
		binding->shown_alarm = binding->own_alarm = (struct ap_alarm){ 0 };
		raise_alarm(binding, &request->quality);
		return;
	}
	hold(binding, &binding->request.value);
	/* With RPRO set, VAL holds a newer put. */
	if (request->reload && binding->variable && !binding->record->rpro)
		ap_reload(binding, &unused);

	struct autoparam_setpoint setpoint = judge(binding);

	raise_verdict(binding, alarm_of(binding, &setpoint.quality).severity ? &setpoint.quality :
									       &request->quality);
}

static struct ap_sample result_of(const struct ap_request *request)
{
	return (struct ap_sample){ request->value, request->public.quality };
}

/* Returns whether the request has ended. */
static bool start_request(struct ap_binding *binding)
{
	struct ap_request *request = &binding->request;
	struct autoparam_quality *quality = &request->public.quality;

	if (!binding->variable) {
		*quality = (struct autoparam_quality){ .status = AUTOPARAM_DISABLED,
						       .message = "the driver has shut down" };
		request->value.defined = false;
		return true;
	}
	ap_request_begin(request, binding, binding->is_output);
	if (binding->is_output) {
		quality->status = binding->record_type->fetch(binding, &request->value);
		if (quality->status != AUTOPARAM_SUCCESS)
			return true;
		/* What was published before this put must not undo it. */
		if (binding->subscriptions)
			ap_inbox_discard(binding);
	}
	return ap_request_submit(request);
}

long ap_process(dbCommon *record)
{
	struct ap_binding *binding = record->dpvt;
	const struct ap_sample *delivery = binding->delivery;

	if (delivery && !binding->is_output)
		return show_input(binding, delivery);
	if (delivery) {
		/* Once more: the record may have applied DOL, drive limits or OROC meanwhile. */
		if (delivery->value.defined) {
			load_output(binding, &delivery->value);
			raise_verdict(binding, &delivery->quality);
			stamp(record, &delivery->quality);
		}
		return 0;
	}
	if (binding->active)
		return 0;
	if (!start_request(binding)) {
		binding->active = true;
		record->pact = TRUE;
		return 0;
	}
	if (binding->is_output) {
		settle_write(binding);
		return 0;
	}
	struct ap_sample sample = result_of(&binding->request);

	return show_input(binding, &sample);
}

void ap_finish_request(struct ap_binding *binding)
{
	dbCommon *record = binding->record;
	struct ap_sample sample = { 0 };
	bool again = record->rpro;

	/* An output's alarm is raised here: with IVOA or OOPT it may not call its device support. */
	if (binding->is_output)
		settle_write(binding);
	else
		sample = result_of(&binding->request);
	binding->active = false;
	binding->delivery = &sample;
	record->rpro = FALSE;
	record->rset->process(record);
	binding->delivery = NULL;
	/* Base would queue this, and a readback that came first would replace the newer put. */
	if (again)
		dbProcess(record);
}

static void process_for(struct ap_binding *binding, const struct ap_sample *sample)
{
	if (binding->is_output)
		load_output(binding, &sample->value);
	binding->delivery = sample;
	dbProcess(binding->record);
	binding->delivery = NULL;
}

void ap_deliver(struct ap_binding *binding, const struct ap_sample *sample)
{
	if (!binding->is_output) {
		process_for(binding, sample);
		return;
	}
	bool failed = sample->quality.status != AUTOPARAM_SUCCESS || !sample->value.defined;
	bool known =
		binding->state == AP_SETPOINT_HELD &&
		ap_value_equal(binding->type, &binding->setpoint, &sample->value, binding->mask);

	if (failed || known)
		post_verdict(binding, &sample->quality);
	else
		process_for(binding, sample);
}

void ap_review(struct ap_binding *binding)
{
	struct ap_sample sample = { 0 };

	/* A refused value stays in alarm until the next put. */
	if (binding->state == AP_SETPOINT_REFUSED)
		return;
	struct autoparam_setpoint setpoint = judge(binding);

	if (!setpoint.variable)
		return;
	if (setpoint.reload && ap_read_initial(binding, &sample.value)) {
		hold(binding, &sample.value);
		sample.quality = judge(binding).quality;
		process_for(binding, &sample);
	} else {
		post_verdict(binding, &setpoint.quality);
	}
}

void ap_detach(struct ap_binding *binding)
{
	static const struct ap_sample gone = {
		.quality = { .status = AUTOPARAM_DISABLED, .message = "the driver has shut down" }
	};
	struct autoparam_driver *driver = binding->variable->public.driver;

	autoparam_lock(driver);
	binding->subscriptions = 0;
	autoparam_unlock(driver);
	binding->variable = NULL;
	ap_inbox_open(binding);
	ap_inbox_put(binding, &gone);
}
