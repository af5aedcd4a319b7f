export const TOKEN_TYPE = 'application/temporal-bearer-token+json'
