//! Reads `[method]`. Whether a key suits the estimator is the kernel's to say.

use super::section::Section;
use crate::Failure;
use crate::spec::Settings;
use mlmc_kernel::Revision;
use mlmc_kernel::solve::{Estimator, Method, Named};

struct Reader<'a, 's> {
    section: &'a mut Section<'s>,
    settings: Settings,
}

impl<'s> Reader<'_, 's> {
    fn key<T>(
        &mut self,
        key: &'s str,
        read: fn(&mut Section<'s>, &'s str) -> Result<Option<T>, Failure>,
        with: fn(Method, T) -> Method,
    ) -> Result<(), Failure> {
        if let Some(value) = read(self.section, key)? {
            let method =
                if self.section.is_outdated(key) { &mut self.settings.spare } else { &mut self.settings.method };
            *method = with(*method, value);
        }
        Ok(())
    }
}

pub(super) fn read(section: &mut Section<'_>) -> Result<Settings, Failure> {
    if let Some(key) = ["tol", "rel_tol", "max_work", "seed"].into_iter().find(|key| section.peek(key).is_some()) {
        let flag = key.replace('_', "-");
        return Err(
            section.blame(key, &format!("`{key}` belongs to a run and not to its problem; give --{flag} instead"))
        );
    }
    let named = Estimator::ALL.iter().map(|&(name, estimator)| (name, Method::new().with_estimator(estimator)));
    let estimators: Vec<_> = [("auto", Method::new())].into_iter().chain(named).collect();
    let mut settings = Settings::new(section.optional_choice("estimator", &estimators)?.unwrap_or_default());
    settings.first_level = section.optional_count("first_level")?;
    settings.pilot = section.count_or("pilot", settings.pilot)?;
    settings.revision =
        section.source.origin.check(section.optional_count("revision")?.map(Revision::new).transpose())?;

    let mut reader = Reader { section, settings };
    reader.key("scheme", Section::optional_name, Method::with_scheme)?;
    reader.key("finest_scheme", Section::optional_name, Method::with_finest_scheme)?;
    reader.key("sampling", Section::optional_name, Method::with_sampling)?;
    reader.key("initial_steps", Section::optional_count, Method::with_initial_steps)?;
    reader.key("work_unit", Section::optional_name, Method::with_work_unit)?;
    reader.key("single_level", Section::optional_flag, Method::with_single_level)?;
    reader.key("gamma", Section::optional_count, Method::with_gamma)?;
    reader.key("r", Section::optional_number, Method::with_strictness)?;
    reader.key("theta", Section::optional_number, Method::with_range)?;
    reader.key("c", Section::optional_number, Method::with_confidence)?;
    reader.key("sigma", Section::optional_number, Method::with_sigma)?;
    reader.key("inner_samples", Section::optional_count, Method::with_inner_samples)?;
    reader.key("antithetic", Section::optional_flag, Method::with_antithetic)?;
    reader.key("search", Section::optional_name, Method::with_search)?;
    reader.key("smoother", Section::optional_name, Method::with_smoother)?;
    reader.key("levels_of", Section::optional_name, Method::with_levels_of)?;
    reader.key("refine_factor", Section::optional_number, Method::with_refine_factor)?;
    reader.key("stop_factor", Section::optional_number, Method::with_stop_factor)?;
    reader.key("capacity", Section::optional_count, Method::with_capacity)?;
    reader.key("coarsest_tolerance", Section::optional_number, Method::with_coarsest_tolerance)?;
    reader.key("control", Section::optional_name, Method::with_control)?;
    reader.key("guarded", Section::optional_flag, Method::with_guarded)?;
    reader.key("bridged", Section::optional_flag, Method::with_bridged)?;
    reader.key("stratified", Section::optional_flag, Method::with_stratified)?;
    reader.key("dithered", Section::optional_flag, Method::with_dithered)?;
    reader.key("tilted", Section::optional_flag, Method::with_tilted)?;
    reader.key("extrapolated", Section::optional_flag, Method::with_extrapolated)?;
    reader.key("coordinates", Section::optional_count, Method::with_coordinates)?;
    reader.key("subsampled", Section::optional_flag, Method::with_subsampled)?;
    Ok(reader.settings)
}
