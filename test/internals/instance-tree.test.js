import fp from 'fastify-plugin'
import t from 'tap'
import { ancestorsOf, scopeContains } from '../../dist/guard/internals/instance-tree.js'
import { bare } from '../support/app.js'

async function buildScopes(t) {
  const scopes = { root: bare(t) }
  await scopes.root.register(async child => {
    scopes.child = child
    await child.register(async grandchild => {
      scopes.grandchild = grandchild
    })
    await child.register(
      fp(async unscoped => {
        scopes.unscoped = unscoped
      })
    )
  })
  await scopes.root.register(async sibling => {
    scopes.sibling = sibling
  })
  return scopes
}

t.test('a scope contains itself and what is registered in it, and nothing else', async t => {
  const { root, child, grandchild, unscoped, sibling } = await buildScopes(t)
  t.equal(scopeContains(child, child), true)
  t.equal(scopeContains(child, grandchild), true)
  t.equal(scopeContains(root, grandchild), true)
  t.equal(scopeContains(unscoped, child), true)
  t.equal(scopeContains(child, root), false)
  t.equal(scopeContains(child, sibling), false)
})

t.test('the ancestors of an instance run from its parent to the root', async t => {
  const { root, child, grandchild } = await buildScopes(t)
  const ancestors = ancestorsOf(grandchild)
  t.equal(ancestors.length, 2)
  t.ok(ancestors[0] === child, 'the parent comes first')
  t.ok(ancestors[1] === root, 'the root comes last')
  t.equal(ancestorsOf(root).length, 0)
})

t.test('a hook that is added to the root reaches a scope that exists already', async t => {
  const { root, sibling } = await buildScopes(t)
  root.addHook('onRequest', async function (_request, reply) {
    return reply.send({ runsOnSibling: this === sibling })
  })
  sibling.get('/', async () => 'the hook did not run')

  const response = await root.inject('/')
  t.strictSame(response.json(), { runsOnSibling: true })
})
