/* Long work on the event loop, half a millisecond at a time, with requests served in between. */
#ifndef DAEMON_BASE_SLICER_H
#define DAEMON_BASE_SLICER_H

#include <event2/event.h>
#include <stdbool.h>

struct slicer;

/* Does a small piece of work and returns whether more remains. It must not free its slicer. */
typedef bool slicer_step(void *context);

struct slicer *slicer_create(struct event_base *loop, slicer_step *step, void *context);
void slicer_free(struct slicer *slicer);

/* From the loop's next turn, calls the step until it returns false. */
void slicer_wake(struct slicer *slicer);

#endif
