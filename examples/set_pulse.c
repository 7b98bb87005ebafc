// SPDX-License-Identifier: MIT
/* set_pulse RECEIVER DELAY WIDTH: changes pulse generator 0 with no other program in between. */
#include <regdev/card.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	PULSE_CONTROL = 0x200,
	PULSE_DELAY = 0x208,
	PULSE_WIDTH = 0x20c,
	PULSE_ENABLE = 0x1
};

static int set_pulse(struct regdev_card *card, uint32_t delay, uint32_t width,
		     struct regdev_error *error)
{
	struct regdev_op ops[] = {
		{ .offset = PULSE_DELAY, .value = delay, .kind = REGDEV_OP_WRITE },
		{ .offset = PULSE_WIDTH, .value = width, .kind = REGDEV_OP_WRITE },
		{ PULSE_CONTROL, PULSE_ENABLE, .mask = PULSE_ENABLE, .kind = REGDEV_OP_MODIFY },
	};
	struct regdev_info info;

	if (regdev_card_info(card, &info, error))
		return error->code;
	for (int i = 0; i < 3; i++) {
		ops[i].bar = info.main_bar;
		ops[i].width = sizeof(uint32_t);
	}
	return regdev_card_run(card, ops, 3, error);
}

int main(int argc, char **argv)
{
	struct regdev_error error;
	struct regdev_card *card;
	int result;

	if (argc != 4) {
		fputs("usage: set_pulse RECEIVER DELAY WIDTH\n", stderr);
		return 2;
	}
	result = regdev_card_open(&card, argv[1], REGDEV_OPEN_WRITE, &error);
	if (!result)
		result = set_pulse(card, strtoul(argv[2], NULL, 0), strtoul(argv[3], NULL, 0),
				   &error);
	if (result)
		fprintf(stderr, "%s\n", error.message);
	regdev_card_close(card);
	return result != 0;
}
