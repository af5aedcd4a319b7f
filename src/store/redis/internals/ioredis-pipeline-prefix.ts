// Leans on `options`, the undocumented field from which a pipeline of ioredis or iovalkey reads
// its `keyPrefix` as each command is added. A Cluster's node inherits a prefix that was given in
// `redisOptions`, and would add it to a key that has it already. No public option turns a prefix
// off for one command or pipeline.

interface PipelineSource<Pipeline> {
  options: object
  pipeline(): Pipeline
}

/** A pipeline that sends its keys as they are. The node's own options stay untouched. */
export function pipelineWithoutPrefix<Pipeline extends { options: object }>(
  node: PipelineSource<Pipeline>
): Pipeline {
  const pipeline = node.pipeline()
  pipeline.options = { ...node.options, keyPrefix: '' }
  return pipeline
}
