import { BlockList, isIP } from 'node:net'

function listOf(family: 'ipv4' | 'ipv6', ranges: string[]): BlockList {
  const list = new BlockList()
  for (const range of ranges) {
    const [network, prefixLength] = range.split('/')
    list.addSubnet(network, Number(prefixLength), family)
  }
  return list
}

// These ranges are those of IANA's special-purpose registries, with multicast and the reserved
// block.
const SPECIAL_V4 = listOf('ipv4', [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3'
])
const GLOBAL_V6 = listOf('ipv6', ['2000::/3'])
// Teredo and 6to4 are among these: both can wrap a private IPv4 address.
const SPECIAL_V6 = listOf('ipv6', ['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'])
const MAPPED_V4 = listOf('ipv6', ['::ffff:0:0/96'])

/**
 * Whether an IP address is on the public internet: not loopback, private, link-local or otherwise
 * special. Text that is no IP address gives `false`.
 *
 * @example isPublicAddress('::ffff:10.0.0.1') // false
 */
export function isPublicAddress(address: string): boolean {
  switch (isIP(address)) {
    case 4:
      return !SPECIAL_V4.check(address, 'ipv4')
    case 6:
      if (MAPPED_V4.check(address, 'ipv6')) return !SPECIAL_V4.check(address, 'ipv6')
      return GLOBAL_V6.check(address, 'ipv6') && !SPECIAL_V6.check(address, 'ipv6')
    default:
      return false
  }
}
