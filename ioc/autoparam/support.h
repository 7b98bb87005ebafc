/* SPDX-License-Identifier: MIT */
#ifndef AUTOPARAM_SUPPORT_H
#define AUTOPARAM_SUPPORT_H

#include "core.h"

/* Exports the entry table devAutoparamNAME. The last arguments fill its struct ap_record_type. */
#define AP_SUPPORT(name, linconv, ...)                                          \
	static struct ap_support devAutoparam##name = {                         \
		.common = { 6, NULL, NULL, ap_init_record, ap_get_ioint_info }, \
		.process = ap_process,                                          \
		.special_linconv = (linconv),                                   \
		.type = { __VA_ARGS__ },                                        \
	};                                                                      \
	epicsExportAddress(dset, devAutoparam##name)

#endif
