// Loaded into nginx, it has the kernel pace each connection evenly, at $PACED bytes a second.
// nginx's own limit_rate sends in bursts.
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static unsigned rate;

/** nginx clears its environment. */
__attribute__((constructor)) static void read_rate(void) { rate = atol(getenv("PACED")); }

int accept4(int listener, struct sockaddr *address, socklen_t *length, int flags) {
  int fd = syscall(SYS_accept4, listener, address, length, flags);
  if (fd >= 0) setsockopt(fd, SOL_SOCKET, SO_MAX_PACING_RATE, &rate, sizeof rate);
  return fd;
}
