import { unescape as percentDecode } from 'node:querystring';
import { expiryOf, isSigned, isSigningName } from '../../http/refusal/signed-link.js';

/** What sites call a parameter that grants access. */
const SECRET_END =
  /(?:token|secret|signature|hmac|password|passwd|credentials?|auth|authorization|jwt|ticket|session(?:_?id)?)_*$/;
const KEY_END =
  /(?:api|access|app|auth|account|licen[cs]e|private|resource|secret|subscription|user)[_-]?key(?:[_-]?id)?$/;
const SECRET_NAME = /^(?:sig|sid|pass|pwd|code|hdnts|hdnea|rl[_-]?key)$/;
/** These are a signature beside an expiry, as in nginx's secure links. */
const DIGEST_NAME = /^(?:md5|hash|sign|st|expires)$/;
const USERINFO = /^(https?:[/\\]*)[^/\\?#]*@/i;

/** An http or https URL without what may be a credential or a signature. All else stays as it is written. */
export function publicUrl(url: string): { url: string; hasLostParameters: boolean } {
  const [place = '', ...query] = (url.replace(USERINFO, '$1').split('#')[0] as string).split('?');
  const parameters = query.length > 0 ? query.join('?').split('&') : [];
  const parsed = new URL(url);
  const hasSignature = isSigned(parsed) || expiryOf(parsed) !== undefined;
  const kept = parameters.filter((parameter) => {
    const [name = '', value] = parameter.split('=').map((part) => percentDecode(part).toLowerCase());
    // A long word without a value may be a token itself, and a key may be that of an object.
    if (value ? name === 'key' && !/[/.]/.test(value) : name.length >= 20) return false;
    if (hasSignature && (isSigningName(name) || DIGEST_NAME.test(name))) return false;
    return ![SECRET_END, KEY_END, SECRET_NAME].some((names) => names.test(name)) && !holdsSecretUrl(parameter);
  });
  return {
    url: kept.length > 0 ? `${place}?${kept.join('&')}` : place,
    hasLostParameters: kept.length < parameters.length,
  };
}

/** A proxy or a redirector takes another URL as a parameter. */
function holdsSecretUrl(parameter: string): boolean {
  const inner = percentDecode(parameter.slice(parameter.indexOf('=') + 1));
  if (!/^https?:/i.test(inner) || !URL.canParse(inner)) return false;
  return USERINFO.test(inner) || publicUrl(inner).hasLostParameters;
}
