/** The executable's loader says here why it has no native code, and the command's reporter listens. */
export const NO_ADDON = 'rangefetch:executable:noAddon';
