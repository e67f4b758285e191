import { invalidInput } from '../../api/errors.js';
import { type Env, isOn, variable } from '../environment.js';
import { fromAwsProvider, fromInstanceRole } from './aws-provider.js';
import { fromProcess } from './credential-process.js';
import type { Endpoint, Flavour } from './endpoint.js';
import { checkKeys, type Keys } from './keys.js';
import type { Profile } from './profile.js';

/** Keys are renewed so long before they expire, or halfway there if that is later. */
const MARGIN = 5 * 60_000;
/** A source of keys that has failed is left alone for so long, rather than asked for every file. */
const PAUSE = 10_000;

const ROLE_SETTINGS = ['role_arn', 'sso_session', 'sso_start_url', 'login_session'];
const ROLE_VARIABLES = [
  'AWS_WEB_IDENTITY_TOKEN_FILE',
  'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
  'AWS_CONTAINER_CREDENTIALS_FULL_URI',
];

/** Resolves to undefined where there are none, and requests go unsigned. */
export type FindKeys = () => Promise<Keys | undefined>;

/** Looks for keys in the order of AWS's own tools. */
export async function findKeys(
  flavour: Flavour,
  env: Env,
  profile: Profile,
  endpoint: Endpoint,
): Promise<Keys | undefined> {
  const { name, settings } = profile;
  const isForGoogle = flavour === 'gs' && !endpoint.custom;
  // Google would refuse AWS's keys even for a public object, and must not see a session's token.
  const usable = (keys: Keys): Keys | undefined => (isForGoogle && !/^GOOG/.test(keys.accessKeyId) ? undefined : keys);

  const fromEnvironment = staticKeys('the environment', (setting) => variable(env, setting.toUpperCase()));
  if (fromEnvironment) return usable(fromEnvironment);
  const role = ROLE_SETTINGS.find((setting) => settings.has(setting));
  if (role) return isForGoogle ? undefined : fromAwsProvider(name, `The AWS profile "${name}" has ${role}`);
  const fromFile = staticKeys(`the AWS profile "${name}"`, (setting) => settings.get(setting));
  if (fromFile) return usable(fromFile);
  const command = settings.get('credential_process');
  if (command) return usable(await fromProcess(command));
  if (isForGoogle) return undefined;

  const roleVariable = ROLE_VARIABLES.find((setting) => variable(env, setting));
  if (roleVariable) return fromAwsProvider(name, `${roleVariable} is set`);
  return endpoint.custom || isOn(env, 'AWS_EC2_METADATA_DISABLED') ? undefined : fromInstanceRole(name);
}

/** Keeps what `find` gives until it is about to expire. If renewing fails, the old keys serve while they last. */
export function renewing(find: FindKeys): FindKeys {
  let current: Promise<Keys | undefined> | undefined;
  let held: Keys | undefined;
  let renewAt = 0;
  const renew = async (): Promise<Keys | undefined> => {
    renewAt = Infinity;
    try {
      held = await find();
      const left = (held?.expiration?.getTime() ?? Infinity) - Date.now();
      renewAt = Date.now() + (left > 0 ? Math.max(left - MARGIN, left / 2) : PAUSE);
    } catch (error) {
      renewAt = Date.now() + PAUSE;
      if (!held?.expiration || held.expiration.getTime() <= Date.now()) throw error;
    }
    return held;
  };
  return () => {
    if (!current || Date.now() >= renewAt) current = renew();
    return current;
  };
}

function staticKeys(place: string, read: (setting: string) => string | undefined): Keys | undefined {
  const [accessKeyId, secretAccessKey] = [read('aws_access_key_id'), read('aws_secret_access_key')];
  if (accessKeyId && secretAccessKey) {
    return checkKeys({ accessKeyId, secretAccessKey, sessionToken: read('aws_session_token'), place });
  }
  if (!accessKeyId && !secretAccessKey) return undefined;
  const missing = accessKeyId ? 'AWS_SECRET_ACCESS_KEY' : 'AWS_ACCESS_KEY_ID';
  throw invalidInput(
    `The credentials in ${place} lack ${missing}.`,
    'Add it, or ask anonymously with --no-sign-request.',
  );
}
