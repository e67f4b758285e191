import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

const times = new WeakMap<Socket, number>();

/**
 * Times the handshake, which is the first clean measure of the round trip. The first response takes two where its TLS
 * record is longer than TCP's first flight, as nginx's is.
 */
export function timeHandshake(socket: TLSSocket): void {
  let began = performance.now();
  socket.once('connect', () => {
    began = performance.now();
  });
  socket.once('secureConnect', () => times.set(socket, performance.now() - began));
}

/** In milliseconds, or `Infinity` for a socket without TLS. */
export function handshakeTimeOf(socket: Socket | undefined): number {
  return (socket && times.get(socket)) ?? Infinity;
}
