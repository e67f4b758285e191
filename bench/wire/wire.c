// A wire between two TUN devices, `near` and `far`, with a rate, a delay, a tail-drop queue and random loss.
// Usage: wire ROUND_TRIP_MS LOSS_PERCENT QUEUE_MS MBIT [AT_MS MBIT]...
// Each pair changes the rate at a time after the first IPv4 packet. A rate of 0 is an outage.
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 1 << 15, MTU = 1500, BATCH = 64 };

typedef struct { double due; int length; char bytes[MTU]; } Packet;
typedef struct { int from, to; unsigned head, tail; double free_at; Packet *ring; } Direction;

static double bytes_per_second, delay, loss, queue, began;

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

static void take(Direction *way, double time) {
  for (int count = 0; count < BATCH; count++) {
    Packet *packet = &way->ring[way->tail % SLOTS];
    if ((packet->length = read(way->from, packet->bytes, MTU)) <= 0) return;
    // A new device sends IPv6 packets of its own accord.
    if (!began && packet->bytes[0] >> 4 == 4) began = time;
    if (!bytes_per_second || way->free_at - time > queue || way->tail - way->head == SLOTS - 1) continue;
    way->free_at = (way->free_at > time ? way->free_at : time) + packet->length / bytes_per_second;
    packet->due = way->free_at + delay;
    if (drand48() >= loss) way->tail++;
  }
}

/** Returns when the next packet is due. */
static double give(Direction *way, double time) {
  for (; way->head != way->tail; way->head++) {
    Packet *packet = &way->ring[way->head % SLOTS];
    if (packet->due > time) return packet->due;
    if (write(way->to, packet->bytes, packet->length) < 0) continue;
  }
  return time + 1;
}

int main(int count, char **words) {
  if (count < 5 || count % 2 == 0) {
    return fputs("usage: wire ROUND_TRIP_MS LOSS_PERCENT QUEUE_MS MBIT [AT_MS MBIT]...\n", stderr), 2;
  }
  delay = atof(words[1]) / 2000;
  loss = atof(words[2]) / 100;
  queue = atof(words[3]) / 1000;
  bytes_per_second = atof(words[4]) * 1e6 / 8;
  char **change = words + 5;
  int near = open_tun("near"), far = open_tun("far");
  Direction up = {.from = near, .to = far, .ring = calloc(SLOTS, sizeof(Packet))};
  Direction down = {.from = far, .to = near, .ring = calloc(SLOTS, sizeof(Packet))};
  for (struct pollfd fds[] = {{near, POLLIN, 0}, {far, POLLIN, 0}};;) {
    double time = now();
    for (; began && *change && time - began >= atof(change[0]) / 1000; change += 2) {
      bytes_per_second = atof(change[1]) * 1e6 / 8;
    }
    take(&up, time);
    take(&down, time);
    double a = give(&up, time), b = give(&down, time), wait = (a < b ? a : b) - time;
    // Packets leave in clumps of a fifth of a millisecond, which costs far less processor time.
    wait = wait < 2e-4 ? 2e-4 : wait > 0.5 ? 0.5 : wait;
    ppoll(fds, 2, &(struct timespec){0, (long)(wait * 1e9)}, NULL);
  }
}
