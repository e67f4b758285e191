import { KiB, MiB } from '../units.js';

/** Bytes a second that all responses of a shaped link share. */
export const LINK_RATE = 48 * MiB;

/** How one response is sent. */
export interface Flow {
  /** The most bytes a second. */
  rate?: number;
  /** Bytes per write. */
  step?: number;
  /** Break the connection after this many bytes. */
  resetAfter?: number;
  /** Send nothing more after this many bytes. */
  silentAfter?: number;
}

/** How one server treats its clients. */
export interface Shape {
  flow?: Flow;
  /** Another flow for connection number `first`, counted from 1, and then for one in `every`. */
  odd?: { first: number; every: number; flow: Flow };
  /** Answer with `status` while more than `above` requests are open. */
  refuse?: { status: number; above: number };
}

export interface Link {
  /** Milliseconds. */
  roundTrip: number;
  servers: Shape[];
}

export const CRAWL: Flow = { rate: 128 * KiB, step: 8 * KiB };

export function linkOf(...servers: Shape[]): Link {
  return { roundTrip: 30, servers };
}
