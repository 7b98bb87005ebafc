# SPDX-License-Identifier: GPL-2.0-only
softmmu_ss.add(files(
  'card.c',
  'card_properties.c',
  'clock.c',
  'generator.c',
  'link.c',
  'link_properties.c',
  'property.c',
  'pulses.c',
  'receiver.c',
  'testcard.c',
))
