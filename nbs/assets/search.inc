<script>
// Quarto ranks search results by their text alone. List the user's pages before the internals.
if (window.Fuse) {
  const search = window.Fuse.prototype.search;
  const isInternal = (result) => result.item.href.startsWith("internals/");
  window.Fuse.prototype.search = function (query, options = {}) {
    const results = search.call(this, query).sort((a, b) => isInternal(a) - isInternal(b));
    return results.slice(0, options.limit);
  };
}
</script>
