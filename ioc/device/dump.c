// SPDX-License-Identifier: MIT
#include "ioc/device/dump.h"

#include <ctype.h>
#include <inttypes.h>

#include <epicsStdio.h>

#include "ioc/values/format.h"

#define LINE_BYTES 16

void dump_memory(size_t offset, unsigned int unit, const void *data, size_t bytes,
		 unsigned int width)
{
	for (size_t line = 0; line < bytes; line += LINE_BYTES) {
		char text[LINE_BYTES] = { 0 };
		size_t length = 0;

		printf("%08zx:", (offset + line) / unit);
		for (size_t at = 0; at < LINE_BYTES; at += width) {
			if (line + at + width > bytes) {
				printf(" %*s", 2 * (int)width, "");
				continue;
			}
			raw_store(text + at, width,
				  raw_load((const char *)data + line + at, width));
			printf(" %0*" PRIx64, 2 * (int)width, raw_load(text + at, width));
			length += width;
		}
		for (size_t at = 0; at < length; at++)
			if (!isprint((unsigned char)text[at]))
				text[at] = '.';
		printf("  %.*s\n", (int)length, text);
	}
}
