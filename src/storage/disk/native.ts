import { RUNTIME } from '../../system/platform.js';
import { guardExit } from './exit-guard.js';
import type { Native } from './native-calls.js';
import { posixCalls } from './posix-calls.js';
import { windowsCalls } from './windows-calls.js';

/** Milliseconds, by when a request is on its way. */
const SOON = 10;

const loaded: Native = {};
let loading: Promise<Native> | undefined;

export function loadNative(): Promise<Native> {
  loading ??= bind().then(
    (native) => Object.assign(loaded, native),
    () => loaded,
  );
  return loading;
}

/** Loads them while a server is awaited. Afterwards the pause would hold up the first response in its slow start. */
export function loadNativeSoon(): void {
  if (!loading) setTimeout(loadNative, SOON).unref();
}

/** No calls until they are loaded, which this begins. */
export function nativeIfLoaded(): Native {
  void loadNative();
  return loaded;
}

async function bind(): Promise<Native> {
  const isWindows = process.platform === 'win32';
  // The calls take the system's own descriptors, which Deno does not promise to hand out, nor Bun on Windows.
  if (RUNTIME === 'deno' || (RUNTIME === 'bun' && isWindows)) return {};
  const { default: koffi } = await import('koffi');
  if (isWindows) return windowsCalls(koffi);
  guardExit(koffi);
  return posixCalls(koffi);
}
