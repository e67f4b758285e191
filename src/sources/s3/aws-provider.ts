import { codeOf, invalidInput } from '../../api/errors.js';
import { reasonOf } from '../../http/failures.js';
import { printable } from '../../text/printable.js';
import type { Keys } from './keys.js';

const PACKAGE = '@aws-sdk/credential-provider-node';

/** The keys of an SSO login or a role, from AWS's own provider, which is an optional peer. `why` says what needs it. */
export async function fromAwsProvider(profile: string, why: string): Promise<Keys> {
  const provide = await loadProvider(profile);
  if (!provide) {
    throw invalidInput(
      printable(`${why}, which needs the package ${PACKAGE}.`),
      `Install it beside rangefetch, or run: eval "$(aws configure export-credentials --format env)". A public bucket needs only --no-sign-request.`,
    );
  }
  return provide().catch((error: unknown) => {
    throw invalidInput(
      printable(`${why}, and AWS's provider failed: ${reasonOf(error)}.`),
      'An SSO session is renewed with "aws sso login". A public bucket needs only --no-sign-request.',
    );
  });
}

/** The keys of this EC2 instance's role, if it is one and the provider is installed. */
export async function fromInstanceRole(profile: string): Promise<Keys | undefined> {
  return (await loadProvider(profile))?.().catch(() => undefined);
}

async function loadProvider(profile: string): Promise<(() => Promise<Keys>) | undefined> {
  try {
    const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
    return async () => ({ ...(await defaultProvider({ profile, ignoreCache: true })()), place: "AWS's provider" });
  } catch (error) {
    if (codeOf(error)?.endsWith('MODULE_NOT_FOUND')) return undefined;
    throw error;
  }
}
