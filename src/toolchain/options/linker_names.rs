//! The names of the options of GNU ld, gold, lld, mold and Apple's ld, without their dashes, since
//! linkers take one or two. A test holds them against each linker's `--help`.

use super::Scope::{self, Private, Public};
use super::linker_table::Operand;

/// Every option with an operand is listed. A public one without is listed only if nanobuild needs
/// its meaning, or if it could pass for the start of another.
pub const WITH_AT_MOST_ONE_OPERAND: &[(Scope, Operand, &str)] = &[
    (
        Private,
        Operand::None,
        "no-undefined no-allow-shlib-undefined error-unresolved-symbols warn-unresolved-symbols \
         Bsymbolic Bsymbolic-functions Bsymbolic-non-weak Bsymbolic-non-weak-functions \
         Bno-symbolic Bgroup s S x X strip-all strip-debug discard-all discard-locals gc-sections \
         no-gc-sections print-gc-sections gc-keep-exported M print-map cref shared Bshareable pie \
         no-pie pic-executable nostdlib fatal-warnings default-symver default-imported-symver \
         undefined-version no-undefined-version dynamic-list-data dynamic-list-cpp-new \
         dynamic-list-cpp-typeinfo export-all-symbols exclude-all-symbols dead_strip \
         dead_strip_dylibs no_exported_symbols dylib bundle time-trace",
    ),
    (
        Private,
        Operand::Text,
        "soname h install_name dylib_install_name compatibility_version current_version \
         exclude-libs exclude-symbols export-dynamic-symbol exported_symbol unexported_symbol e \
         entry init fini unresolved-symbols icf filter auxiliary image-base Ttext Tdata Tbss \
         Ttext-segment f Trodata-segment Tldata-segment section-start version-exports-section \
         exclude-modules-for-implib audit depaudit P image_base seg1addr \
         dylib_compatibility_version dylib_current_version umbrella final_output allowable_client \
         oso_prefix time-trace-granularity",
    ),
    (
        Private,
        Operand::InputFile,
        "version-script dynamic-list export-dynamic-symbol-list retain-symbols-file T script dT \
         default-script symbol-ordering-file section-ordering-file exported_symbols_list \
         unexported_symbols_list reexported_symbols_list order_file call-graph-ordering-file c \
         mri-script alias_list dirty_data_list interposable_list exported_symbols_order \
         non_global_symbols_no_strip_list non_global_symbols_strip_list lto-sample-profile \
         bundle_loader",
    ),
    (
        Private,
        Operand::OutputFile,
        "Map map out-implib output-def dependency-file why-extract print-archive-stats \
         print-symbol-counts time-trace-file dependency_info object_path_lto reproduce base_file \
         dot",
    ),
    (
        Public,
        Operand::None,
        "start-group end-group ( ) start-lib end-lib whole-archive no-whole-archive Bstatic \
         static dn non_shared Bdynamic dy call_shared push-state pop-state as-needed no-as-needed \
         export-dynamic version dynamic trace verbose warn-backrefs",
    ),
    (
        Public,
        Operand::Text,
        "rpath R l library z u undefined require-defined wrap defsym framework weak_framework F a \
         A add_ast_path arch architecture assert b bitcode_symbol_map bridgeos_version_min \
         cache_path_lto client_name commons compress-debug-sections ctf-share-types \
         dll-search-prefix driverkit_version_min dtrace dylib_file dylinker_install_name \
         dynamic-linker error-handling-script error-limit file-alignment format G gpsize \
         hash-size hash-style headerpad heap I ignore-unresolved-symbol ios_simulator_version_min \
         ios_version_min iosmac_version_min iphoneos_version_min keep-unique lazy_framework \
         lto-aa-pipeline lto-basic-block-sections lto-cs-profile-file lto-newpm-passes \
         lto-partitions m maccatalyst_version_min macos_version_min macosx_version_min \
         major-image-version major-os-version major-subsystem-version max-cache-size \
         max_default_common_align max_relative_cache_size_lto mcpu minor-image-version \
         minor-os-version minor-subsystem-version mllvm multiply_defined multiply_defined_unused \
         needed_framework O o objc_abi_version oformat opt-remarks-filename opt-remarks-format \
         opt-remarks-hotness-threshold opt-remarks-passes orphan-handling output pagezero_size \
         plugin-opt print-symbol-order prune_after_lto prune_interval_lto read_only_relocs \
         reexport_framework sdk_version sect_diff_relocs section-alignment \
         seg_addr_table_filename segalign segment_order segs_read_only_addr segs_read_write_addr \
         shuffle-sections sort-section spare-dynamic-tags split-stack-adjust-size stack \
         stack_addr stack_size sub_library sub_umbrella subsystem syslibroot sysroot target2 \
         task-link thinlto-cache-dir thinlto-cache-policy thinlto-jobs thinlto-single-module \
         threads thumb-entry trace-symbol tvos_version_min U uikitformac_version_min \
         unaligned_pointers undefined-glob upward_framework warn-backrefs-exclude \
         watchos_version_min weak_reference_mismatches why_live Y y",
    ),
    (
        Public,
        Operand::InputFile,
        "force_load weak_library just-symbols plugin filelist lazy_library needed_library \
         reexport_library upward_library lto_library",
    ),
    (Public, Operand::InputDir, "L library-path rpath-link"),
];

/// Apple's options with several operands: how many, and what the last of them is.
pub const WITH_SEVERAL_OPERANDS: &[(Scope, usize, Operand, &str)] = &[
    (
        Private,
        2,
        Operand::Text,
        "add_empty_section sectobjectsymbols rename_segment section_order seg_page_size segaddr alias",
    ),
    (Private, 2, Operand::InputFile, "move_to_ro_segment move_to_rw_segment"),
    (Private, 3, Operand::InputFile, "sectcreate segcreate sectorder"),
    (Private, 3, Operand::Text, "sectalign segprot"),
    (Public, 3, Operand::Text, "platform_version"),
    (Private, 4, Operand::Text, "rename_section"),
];
