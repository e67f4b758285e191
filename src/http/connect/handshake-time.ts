import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

/** Milliseconds that a first handshake can spend on its keys. */
const LONGEST_COMPUTING = 15;

const times = new WeakMap<Socket, number>();

/**
 * Times the handshake, which is the first clean measure of the round trip. The first response takes two where its TLS
 * record is longer than TCP's first flight, as nginx's is.
 */
export function timeHandshake(socket: TLSSocket): void {
  let began = performance.now();
  let tcp = Infinity;
  socket.once('connect', () => {
    tcp = performance.now() - began;
    began += tcp;
  });
  socket.once('secureConnect', () => {
    const tls = performance.now() - began;
    // TCP's handshake computes nothing, but a proxy on the way may answer it long before the server could.
    times.set(socket, Math.max(Math.min(tcp, tls), tls - LONGEST_COMPUTING));
  });
}

/** In milliseconds, or `Infinity` for a socket without TLS. */
export function handshakeTimeOf(socket: Socket | undefined): number {
  return (socket && times.get(socket)) ?? Infinity;
}
