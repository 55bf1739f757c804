# The site's look and the order of its pages. nbdev reads this file through a link in nbs/, to which
# the paths are relative. The pages of a folder follow their numbers.
project:
  type: website
  output-dir: _docs
  render: ["**/*.ipynb"]
  resources: [mathjax.js]

metadata-files: [settings.yml]  # from settings.ini

format:
  html:
    theme:
      light: [default, assets/site.scss]
      dark: [darkly, assets/site.scss, assets/dark.scss]
    respect-user-color-scheme: true
    toc: true
    grid: {body-width: 900px, margin-width: 220px}
    code-summary: Show the plotting code
    html-math-method: mathml  # the default loads a script from another host
    include-after-body: assets/search.inc
    from: markdown-smart-citations

website:
  page-navigation: true
  search: {location: navbar, type: overlay}
  navbar:
    left:
      - {text: Tutorial, href: tutorials/10_tutorial.ipynb}
      - {text: Method, href: 01_model.ipynb}
      - {text: Glossary, href: reference/25_glossary.ipynb}
      - {text: API, href: reference/10_api.ipynb}
      - {text: Internals, href: internals/00_contributing.ipynb}
  sidebar:
    - id: manual
      collapse-level: 1
      contents:
        - {text: Home, href: index.ipynb}
        - {section: Tutorials, contents: tutorials/*.ipynb}
        - {section: Guides, contents: guides/*.ipynb}
        - {section: The method, contents: /0*.ipynb}
        - {section: Other models, contents: models/*.ipynb}
        - {section: Images and volumes, contents: images/*.ipynb}
        - {section: Reference, contents: reference/*.ipynb}
    - id: internals
      collapse-level: 1
      contents:
        - internals/00_contributing.ipynb
        - {section: Shared tools, contents: internals/01_core/*.ipynb}
        - {section: Readers, contents: internals/02_readers/*.ipynb}
        - {section: From data to records, contents: internals/03_records/*.ipynb}
        - {section: Ring filters, contents: internals/04_filters/*.ipynb}
        - {section: The pass, contents: internals/04_moments/*.ipynb}
        - {section: What a model is, contents: internals/05_model/*.ipynb}
        - {section: GMM, contents: internals/07_gmm/*.ipynb}
        - {section: The pipeline, contents: internals/08_pipeline/*.ipynb}
        - {section: Products at lags, contents: internals/09_lags/*.ipynb}
        - {section: Long waveforms, contents: internals/10_waveform/*.ipynb}
        - {section: Several channels or waveforms, contents: internals/10_waveforms_jointly/*.ipynb}
        - {section: Large images, contents: internals/11_image/*.ipynb}
        - {section: Volumes, contents: internals/12_volume/*.ipynb}
        - {section: recover, contents: internals/13_recovery/*.ipynb}
        - {section: Events, contents: internals/14_events/*.ipynb}
        - {section: Particles, contents: internals/14_particles/*.ipynb}
        - {section: Likelihood, contents: internals/14_likelihood/*.ipynb}
        - {section: Simulation, contents: internals/15_simulation/*.ipynb}
        - {section: Trials, contents: internals/16_experiments/*.ipynb}
        - {section: Command line, contents: internals/17_cli/*.ipynb}
