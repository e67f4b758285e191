import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { RUNTIME } from '../../system/platform.js';

/** What `createSecureContext` itself calls. Node does not document it. */
interface NativeContext {
  addRootCerts?(): void;
  addCACert?(certificates: SecureContextOptions['ca']): void;
  setAllowPartialTrustChain?(): void;
}

/** As in curl, a trusted certificate need not be a root. */
export function contextOf(options: SecureContextOptions): SecureContext {
  return createSecureContext({ ...options, allowPartialTrustChain: options.ca !== undefined });
}

/** A context that trusts nobody. The first one also loads Node's TLS. */
export function blankContext(): SecureContext {
  return createSecureContext({ ca: [] });
}

/**
 * Makes a blank context fit for a socket that is opened in this tick. Node parses all its own authorities as soon as a
 * context gets any, which can take longer than Node takes to start. So the context gets its authorities while the first
 * packet is on its way.
 */
export function firstContextOf(
  context: SecureContext,
  ca: SecureContextOptions['ca'],
  isInsecure: boolean,
): SecureContext {
  if (isInsecure) return context;
  const native: NativeContext = context.context;
  if (!isComplete(native)) return contextOf({ ca });
  // The socket connects in the next tick, and reads no answer before all ticks have run.
  process.nextTick(() => process.nextTick(addAuthorities, native, ca));
  return context;
}

function addAuthorities(native: Required<NativeContext>, ca: SecureContextOptions['ca']): void {
  if (ca === undefined) {
    native.addRootCerts();
  } else {
    native.addCACert(ca);
    native.setAllowPartialTrustChain();
  }
}

// Bun and Deno imitate the native context, but may read it when the socket is made.
function isComplete(native: NativeContext): native is Required<NativeContext> {
  return RUNTIME === 'node' && Boolean(native.addRootCerts && native.addCACert && native.setAllowPartialTrustChain);
}
