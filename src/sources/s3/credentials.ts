import { invalidInput } from '../../api/errors.js';
import { blameCredentials, type Env, isOn, variable } from '../environment.js';
import type { Request } from '../listings.js';
import { fromAwsProvider, fromInstanceRole, PROVIDER } from './aws-provider.js';
import { fromProcess } from './credential-process.js';
import type { Endpoint } from './endpoint.js';
import { checkKeys, type Keys } from './keys.js';
import { readProfile, type Section } from './profile.js';

const ENVIRONMENT = 'the environment';
const CONTAINER_VARIABLES = ['AWS_CONTAINER_CREDENTIALS_RELATIVE_URI', 'AWS_CONTAINER_CREDENTIALS_FULL_URI'];

/** Looks for keys in the order of AWS's own tools, and reads their files anew. `held` are those that it found last. */
export async function findKeys(env: Env, endpoint: Endpoint, request: Request, held?: Keys): Promise<Keys | undefined> {
  const isForGoogle = endpoint.flavour === 'gs' && !endpoint.custom;
  const keys = await firstKeys(env, isForGoogle ? undefined : request, endpoint, held).catch(blameCredentials);
  // Google would refuse AWS's keys even for a public object, and must not see a session's token.
  return isForGoogle && !keys?.accessKeyId.startsWith('GOOG') ? undefined : keys;
}

/** Without `request`, AWS is not asked for any. */
async function firstKeys(env: Env, request: Request | undefined, endpoint: Endpoint, held: Keys | undefined) {
  let incomplete: string | undefined;
  const keysIn = (place: string, read: (setting: string) => string | undefined): Keys | undefined => {
    const [accessKeyId, secretAccessKey] = [read('aws_access_key_id'), read('aws_secret_access_key')];
    if (accessKeyId && !secretAccessKey) incomplete ??= place;
    if (!accessKeyId || !secretAccessKey) return undefined;
    return checkKeys({
      accessKeyId,
      secretAccessKey,
      sessionToken: read('aws_session_token') ?? read('aws_security_token'),
      place,
      isFromFile: place !== ENVIRONMENT,
    });
  };
  const fromEnvironment = keysIn(ENVIRONMENT, (setting) => variable(env, setting.toUpperCase()));
  if (fromEnvironment) return fromEnvironment;

  const { name, settings, files } = await readProfile(env);
  const asking = request && { profile: name, request, cacert: endpoint.cacert };
  const provided = (why: string, skipsFiles = false) => asking && fromAwsProvider({ ...asking, skipsFiles }, why);
  if (settings.has('role_arn')) return provided(`The AWS profile "${name}" has role_arn`);
  if (asking && variable(env, 'AWS_WEB_IDENTITY_TOKEN_FILE'))
    return provided('AWS_WEB_IDENTITY_TOKEN_FILE is set', true);
  const inFile = (section: Section) => keysIn(`the AWS profile "${name}"`, (setting) => section.get(setting));
  const sso = ['sso_session', 'sso_start_url'].find((setting) => settings.has(setting));
  if (sso) return provided(`The AWS profile "${name}" has ${sso}`);
  const shared = inFile(files.credentials);
  if (shared) return shared;
  if (settings.has('login_session')) return provided(`The AWS profile "${name}" has login_session`);

  const command = settings.get('credential_process');
  const stored = (command ? await fromProcess(command) : undefined) ?? inFile(files.config);
  // A file that is being rewritten is no reason to become somebody else.
  if (stored || (held && held.place !== PROVIDER)) return stored;

  const container = CONTAINER_VARIABLES.find((setting) => variable(env, setting));
  if (container) return provided(`${container} is set`, true);
  const mayBeInstance = asking && !endpoint.custom && !isOn(env, 'AWS_EC2_METADATA_DISABLED');
  const role = mayBeInstance ? await fromInstanceRole({ ...asking, skipsFiles: true }) : undefined;
  if (role || !incomplete) return role;
  throw invalidInput(
    `The credentials in ${incomplete} lack AWS_SECRET_ACCESS_KEY.`,
    'Add it, or ask anonymously with --no-sign-request.',
  );
}
