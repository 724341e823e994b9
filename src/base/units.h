/* Decimal prefixes, as in bytes / MEGA. */
#ifndef BASE_UNITS_H
#define BASE_UNITS_H

#define NANO 1e-9
#define MEGA 1e6
#define GIGA 1e9

#endif
