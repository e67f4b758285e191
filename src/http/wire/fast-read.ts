import type { OnReadOpts, Socket } from 'node:net';
import { RUNTIME } from '../../system/platform.js';
import { KiB, MiB } from '../../text/units.js';
import { HeadRepairer } from './repair-head.js';

/** What undici does with the next bytes: parse a head, pass a body on, or leave them in the socket. */
export type Phase = 'head' | 'body' | 'paused';

const HEAD_READ_SIZE = 64 * KiB;

/** Each socket gets one more read in before it is paused, so among many the reads are shorter. */
const FEW_SOCKETS = 4;
const CROWDED_READ_SIZE = 128 * KiB;

let shared: Buffer | undefined;
let sockets = 0;

/**
 * Opens a socket that reads into one buffer, shared by all sockets, instead of a new 64 KiB for each read. That more
 * than halves the processor time of a plain download. To undici it is an ordinary socket.
 *
 * The next read of any socket overwrites the buffer, so nothing may refer to it once the callback returns.
 */
export function withFastRead(open: (onread?: OnReadOpts) => Socket, phase: () => Phase): Socket {
  // `onread` stalls on Bun, and crashes TLS on Deno.
  if (RUNTIME !== 'node') return open();
  shared ??= Buffer.allocUnsafeSlow(MiB);
  const buffer = shared;
  const headBuffer = buffer.subarray(0, HEAD_READ_SIZE);
  const shortBuffer = buffer.subarray(0, CROWDED_READ_SIZE);
  const repairer = new HeadRepairer();
  const pass = (view: Buffer): void => {
    const taken = phase() === 'head' ? repairer.take(view) : undefined;
    if (taken) give(socket, taken.heads);
    const rest = taken?.rest ?? view;
    if (phase() === 'body') lend(socket, rest);
    // undici keeps views of a head until it is complete.
    else give(socket, Buffer.from(rest));
  };
  const socket = open({
    // What comes with a head is copied until a reader arrives, so it is kept short.
    buffer: () => (phase() === 'head' ? headBuffer : sockets > FEW_SOCKETS ? shortBuffer : buffer),
    callback: (length) => {
      pass(buffer.subarray(0, length));
      // `false` stops reading until undici next calls `read()`.
      return phase() !== 'paused' && socket.readableLength === 0;
    },
  });
  sockets++;
  return socket.once('close', () => sockets--);
}

function give(socket: Socket, chunk: Buffer): void {
  if (chunk.length === 0) return;
  socket.push(chunk);
  // The stream would emit this only on the next tick.
  socket.emit('readable');
}

function lend(socket: Socket, view: Buffer): void {
  give(socket, view);
  // When it is paused midway, undici puts the rest back.
  if (socket.readableLength > 0 && !socket.destroyed) socket.unshift(Buffer.from(socket.read()));
}
