# The order of the pages, for nbs/_builder/build.py and for Quarto. Paths are relative to nbs/,
# and the pages of a folder follow their numbers.
project:
  type: website
  output-dir: _docs

format:
  html:
    toc: true

website:
  search: true
  sidebar:
    style: floating
    collapse-level: 2
    contents:
      - index.ipynb
      - section: Start
        contents: tutorials/*.ipynb
      - section: The method
        contents: 0*.ipynb
      - section: More
        contents:
          - {section: Guides, contents: guides/*.ipynb}
          - {section: Other models, contents: models/*.ipynb}
          - {section: Images and volumes, contents: images/*.ipynb}
          - {section: Reference, contents: reference/*.ipynb}
          - section: Internals
            contents:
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
              - {section: Large images, contents: internals/11_image/*.ipynb}
              - {section: Volumes, contents: internals/12_volume/*.ipynb}
              - {section: recover, contents: internals/13_recovery/*.ipynb}
              - {section: Likelihood, contents: internals/14_likelihood/*.ipynb}
              - {section: Simulation, contents: internals/15_simulation/*.ipynb}
              - {section: Trials, contents: internals/16_experiments/*.ipynb}
              - {section: Command line, contents: internals/17_cli/*.ipynb}
