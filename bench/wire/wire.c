// A wire between two TUN devices, `near` and `far`, with a rate, a delay, a tail-drop queue and random loss.
// Usage: wire NAME=VALUE...   The names are those of `Path` in path.ts, and `change=AT:MBIT` may repeat.
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { MTU = 1500, BATCH = 64 };
/** The line under a token bucket is so many times faster than the bucket fills. */
static const double PEAK = 8;
/** Other people's traffic is on for half of the time, in spells of about so many seconds. */
static const double SPELL = 0.2;

typedef struct Packet { struct Packet *next; double due; int length; char bytes[MTU]; } Packet;
typedef struct { int from, to; Packet *first, *last; double paid_at, sent_at, burst_at; } Direction;

// In seconds and bytes.
static double rate, delay, loss, queue, bursts, bucket, others, began;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static int open_tun(const char *name) {
  struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI};
  strncpy(request.ifr_name, name, IFNAMSIZ - 1);
  int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
  if (fd < 0 || ioctl(fd, TUNSETIFF, &request) < 0) perror(name), exit(1);
  return fd;
}

/** When a packet that comes at `time` has been sent, or 0 if the queue has no room for it. */
static double enqueue(Direction *way, double time, int length) {
  if (!rate || way->paid_at - time > queue) return 0;
  way->paid_at = fmax(way->paid_at, time - bucket / rate) + length / rate;
  way->sent_at = fmax(way->paid_at, fmax(way->sent_at, time) + length / rate / PEAK);
  // As on Wi-Fi, what has gathered is handed over at once, at uneven times.
  if (way->burst_at < way->sent_at) way->burst_at = way->sent_at + bursts * 2 * drand48();
  return way->burst_at;
}

/** Other people's packets take their turns in the queue, and go nowhere. */
static void crowd(Direction *way, double time) {
  static double next, spell_end;
  static int is_on;
  if (!others || !rate || !began) next = spell_end = time;
  for (; next < time; next -= log(1 - drand48()) * MTU / (2 * others * rate)) {
    if (next > spell_end) is_on = !is_on, spell_end = next + SPELL * (0.5 + drand48());
    if (is_on) enqueue(way, next, MTU);
  }
}

static void take(Direction *way, double time) {
  for (int count = 0; count < BATCH; count++) {
    char bytes[MTU];
    int length = read(way->from, bytes, MTU);
    if (length <= 0) return;
    // A new device sends IPv6 packets of its own accord.
    if (!began && bytes[0] >> 4 == 4) began = time;
    double sent_at = enqueue(way, time, length);
    if (!sent_at || drand48() < loss) continue;
    Packet *packet = malloc(sizeof(Packet));
    packet->next = NULL, packet->due = sent_at + delay, packet->length = length;
    memcpy(packet->bytes, bytes, length);
    *(way->first ? &way->last->next : &way->first) = packet;
    way->last = packet;
  }
}

/** Returns when the next packet is due. */
static double give(Direction *way, double time) {
  for (Packet *packet; (packet = way->first); free(packet)) {
    if (packet->due > time) return packet->due;
    way->first = packet->next;
    if (write(way->to, packet->bytes, packet->length) < 0) continue;
  }
  return time + 1;
}

/** The place of the first word from `words` on that sets `name`, or the end. */
static char **find(char **words, const char *name) {
  while (*words && strncmp(*words, name, strlen(name))) words++;
  return words;
}

static double number(char **words, const char *name) {
  char *word = *find(words, name);
  return word ? atof(word + strlen(name)) : 0;
}

int main(int count, char **words) {
  if (count < 2) return fputs("usage: wire NAME=VALUE...\n", stderr), 2;
  rate = number(words, "mbit=") * 1e6 / 8;
  delay = number(words, "roundTrip=") / 2000;
  loss = number(words, "loss=") / 100;
  queue = number(words, "queue=") / 1000;
  bursts = number(words, "bursts=") / 1000;
  bucket = number(words, "bucket=");
  others = number(words, "others=");
  char **change = find(words, "change=");
  int near = open_tun("near"), far = open_tun("far");
  Direction up = {.from = near, .to = far}, down = {.from = far, .to = near};
  for (struct pollfd fds[] = {{near, POLLIN, 0}, {far, POLLIN, 0}};;) {
    double time = now();
    for (; began && *change && time - began >= number(change, "change=") / 1000; change = find(change + 1, "change=")) {
      rate = atof(strchr(*change, ':') + 1) * 1e6 / 8;
    }
    crowd(&down, time);
    take(&up, time);
    take(&down, time);
    // Packets leave in clumps of a fifth of a millisecond, which costs far less processor time.
    double wait = fmin(0.5, fmax(2e-4, fmin(give(&up, time), give(&down, time)) - time));
    ppoll(fds, 2, &(struct timespec){0, (long)(wait * 1e9)}, NULL);
  }
}
